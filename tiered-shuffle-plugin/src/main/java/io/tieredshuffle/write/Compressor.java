package io.tieredshuffle.write;

import io.tieredshuffle.format.Codec;
import java.nio.ByteBuffer;
import java.util.function.IntFunction;
import org.apache.flink.core.memory.MemorySegment;
import org.jspecify.annotations.Nullable;

/** Compresses a block, or leaves it raw if that gains nothing. Not thread-safe. */
final class Compressor {
    private static final int MAX_SKIPPED = 32;

    /** A smaller block that does not shrink says little about the data. */
    private static final int TELLING_BYTES = 2048;

    private final int codecId;
    private final @Nullable Codec codec;
    private int backoff;
    private int toSkip;

    Compressor(int codecId, IntFunction<Codec> codecs) {
        this.codecId = codecId;
        codec = codecId == Codec.NONE ? null : codecs.apply(codecId);
    }

    int codecId() {
        return codecId;
    }

    /** Returns the compressed bytes, in the scratch page, or null to store the block raw. */
    @Nullable ByteBuffer compress(ByteBuffer raw, MemorySegment scratch) {
        if (codec == null) {
            return null;
        }
        if (toSkip > 0) {
            toSkip--;
            return null;
        }
        int length = codec.compress(raw.duplicate(), scratch.wrap(0, scratch.size()));
        if (length < raw.remaining()) {
            backoff = 0;
            return scratch.wrap(0, length);
        }
        if (raw.remaining() >= TELLING_BYTES) {
            toSkip = backoff;
            backoff = Math.min(MAX_SKIPPED, backoff * 2 + 1);
        }
        return null;
    }
}
