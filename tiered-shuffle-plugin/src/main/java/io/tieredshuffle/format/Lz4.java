package io.tieredshuffle.format;

import java.nio.ByteBuffer;
import net.jpountz.lz4.LZ4Compressor;
import net.jpountz.lz4.LZ4Factory;
import net.jpountz.lz4.LZ4SafeDecompressor;
import org.apache.flink.annotation.Internal;
import org.slf4j.LoggerFactory;

/** The LZ4 block format, native in both directions where the library can be loaded. */
@Internal
public final class Lz4 implements Codec {
    private static final LZ4Factory FACTORY = load();

    private final LZ4Compressor compressor = FACTORY.fastCompressor();

    // Of the two decompressors only this one is native.
    private final LZ4SafeDecompressor decompressor = FACTORY.safeDecompressor();

    @Override
    public int compress(ByteBuffer source, ByteBuffer target) {
        return compressor.compress(
                source,
                source.position(),
                source.remaining(),
                target,
                target.position(),
                target.remaining());
    }

    @Override
    public int decompress(ByteBuffer source, ByteBuffer target) {
        return decompressor.decompress(
                source,
                source.position(),
                source.remaining(),
                target,
                target.position(),
                target.remaining());
    }

    private static LZ4Factory load() {
        try {
            return LZ4Factory.nativeInstance();
        } catch (LinkageError | AssertionError | RuntimeException e) {
            LoggerFactory.getLogger(Lz4.class)
                    .warn("Native LZ4 cannot be loaded, so the slower Java one is used.", e);
            return LZ4Factory.safeInstance();
        }
    }
}
