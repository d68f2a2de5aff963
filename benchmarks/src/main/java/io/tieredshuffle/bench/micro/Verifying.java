package io.tieredshuffle.bench.micro;

import io.tieredshuffle.bench.job.Content;
import io.tieredshuffle.format.Block;
import io.tieredshuffle.format.Codec;
import io.tieredshuffle.format.DamagedException;
import io.tieredshuffle.format.Lz4;
import java.nio.ByteBuffer;
import java.util.UUID;
import org.apache.flink.annotation.Internal;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;

/** Checks blocks that are in memory, and decompresses them. */
@Internal
@State(Scope.Thread)
public class Verifying {
    private static final int RAW_BYTES = 32 << 10;

    private final UUID partition = UUID.randomUUID();
    private final Codec codec = new Lz4();
    private final ByteBuffer[] blocks = new ByteBuffer[Records.MIB / RAW_BYTES];
    private final ByteBuffer page = ByteBuffer.allocateDirect(RAW_BYTES);

    @Setup
    public void encode() {
        byte[] text = new byte[RAW_BYTES];
        for (int i = 0; i < blocks.length; i++) {
            Content.TEXT.fill((long) i * RAW_BYTES, text, 0);
            ByteBuffer block = ByteBuffer.allocateDirect(2 * RAW_BYTES);
            ByteBuffer stored = block.position(Block.HEADER_BYTES).slice();
            stored.limit(codec.compress(ByteBuffer.wrap(text), stored.duplicate()));
            Block.writeHeader(
                    block.clear(), Block.RECORDS, Codec.LZ4, 0, i, RAW_BYTES, stored.limit());
            int crc = Block.checksum(block, stored);
            blocks[i] = block.clear().limit(Block.HEADER_BYTES + stored.limit());
            Block.place(block, crc, partition, i, 0);
        }
    }

    @Benchmark
    public int verify() throws DamagedException {
        int bytes = 0;
        for (int i = 0; i < blocks.length; i++) {
            Block.verify(blocks[i], partition, i, 0);
            bytes += Block.decode(blocks[i], page.clear(), id -> codec);
        }
        return bytes;
    }
}
