package io.tieredshuffle.bench.micro;

import io.tieredshuffle.bench.job.Content;
import java.nio.ByteBuffer;
import java.util.zip.CRC32C;
import net.jpountz.lz4.LZ4Compressor;
import net.jpountz.lz4.LZ4Factory;
import net.jpountz.lz4.LZ4SafeDecompressor;
import org.apache.flink.annotation.Internal;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.State;

/** What no shuffle can avoid. An operation is 1 MiB of text, in pieces of one network buffer. */
@Internal
@State(Scope.Thread)
public class Baseline {
    private static final int PIECE = 32 << 10;
    private static final int PIECES = 32;

    private final LZ4Compressor compressor = LZ4Factory.fastestInstance().fastCompressor();
    private final LZ4SafeDecompressor decompressor =
            LZ4Factory.fastestInstance().safeDecompressor();
    private final CRC32C crc = new CRC32C();
    private final ByteBuffer raw = ByteBuffer.allocateDirect(PIECES * PIECE);
    private final ByteBuffer target = ByteBuffer.allocateDirect(PIECES * PIECE);
    private final ByteBuffer compressed = ByteBuffer.allocateDirect(PIECES * PIECE);
    private final int[] lengths = new int[PIECES];

    public Baseline() {
        byte[] text = new byte[raw.capacity()];
        Content.TEXT.fill(0, text, 0);
        raw.put(0, text);
        compressAll();
    }

    @Benchmark
    public ByteBuffer copy() {
        for (int at = 0; at < raw.capacity(); at += PIECE) {
            target.put(at, raw, at, PIECE);
        }
        return target;
    }

    @Benchmark
    public long crc32c() {
        crc.reset();
        crc.update(raw.clear());
        return crc.getValue();
    }

    @Benchmark
    public int[] lz4Compress() {
        compressAll();
        return lengths;
    }

    @Benchmark
    public ByteBuffer lz4Decompress() {
        for (int i = 0; i < PIECES; i++) {
            decompressor.decompress(compressed, i * PIECE, lengths[i], target, i * PIECE, PIECE);
        }
        return target;
    }

    private void compressAll() {
        for (int i = 0; i < PIECES; i++) {
            lengths[i] = compressor.compress(raw, i * PIECE, PIECE, compressed, i * PIECE, PIECE);
        }
    }
}
