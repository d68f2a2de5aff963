package io.tieredshuffle.bench.micro;

import io.tieredshuffle.api.Batch;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.api.Tier;
import io.tieredshuffle.api.TierPartition;
import io.tieredshuffle.bench.job.Content;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.channels.GatheringByteChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.flink.annotation.Internal;
import org.apache.flink.util.FileUtils;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.OperationsPerInvocation;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;

/** Each tier by itself. An operation is one batch of 1 MiB, awaited before the next starts. */
@Internal
@State(Scope.Thread)
@SuppressWarnings("NullAway.Init") // JMH sets the parameter and calls open().
public class Tiers {
    private static final int BATCH_BYTES = 1 << 20;
    private static final int BATCHES_PER_PARTITION = 32;

    @Param({"memory", "disk", "remote"})
    public String kind;

    private final ByteBuffer source = ByteBuffer.allocateDirect(BATCH_BYTES);
    private final ByteBuffer target = ByteBuffer.allocateDirect(BATCH_BYTES);
    private Path folder;
    private TierHost host;
    private Tier tier;
    private PartitionId stored;
    private long address;

    @Setup
    public void open() throws IOException {
        byte[] bytes = new byte[BATCH_BYTES];
        Content.NOISE.fill(0, bytes, 0);
        source.put(0, bytes);
        folder = Files.createTempDirectory("tier-");
        host = new TierHost(folder);
        tier = host.open(kind);
        stored = host.newPartitionId();
        TierPartition partition = tier.create(stored);
        partition.write(new Source(0, source)).join();
        address = partition.locate(0).orElseThrow();
        if (!fetch().flip().equals(source)) {
            throw new IllegalStateException("The tier " + kind + " gave back other bytes");
        }
    }

    @TearDown
    public void close() throws IOException {
        tier.close();
        FileUtils.deleteDirectory(folder.toFile());
    }

    /** Includes a share of making and deleting the partition. */
    @Benchmark
    @OperationsPerInvocation(BATCHES_PER_PARTITION)
    public void store() {
        TierPartition partition = tier.create(host.newPartitionId());
        for (int id = 0; id < BATCHES_PER_PARTITION; id++) {
            partition.write(new Source(id, source)).join();
            if (kind.equals("memory")) {
                partition.discard(id);
            }
        }
        partition.release().join();
    }

    @Benchmark
    public ByteBuffer fetch() {
        tier.read(stored, address, 0, new Target(target.clear())).join();
        return target;
    }

    private record Source(int segmentId, ByteBuffer bytes) implements Batch {
        @Override
        public int size() {
            return bytes.capacity();
        }

        @Override
        public void read(int offset, ByteBuffer into) {
            into.put(bytes.slice(offset, Math.min(into.remaining(), size() - offset)));
        }

        @Override
        public void writeTo(GatheringByteChannel channel) throws IOException {
            ByteBuffer rest = bytes.duplicate();
            while (rest.hasRemaining()) {
                channel.write(rest);
            }
        }
    }

    private record Target(ByteBuffer bytes) implements Sink {
        @Override
        public int remaining() {
            return bytes.remaining();
        }

        @Override
        public void put(ByteBuffer from) {
            int length = Math.min(from.remaining(), remaining());
            bytes.put(from.slice(from.position(), length));
            from.position(from.position() + length);
        }

        @Override
        public void put(FileChannel file, long position) throws IOException {
            long origin = position - bytes.position();
            while (bytes.hasRemaining()) {
                if (file.read(bytes, origin + bytes.position()) < 0) {
                    throw new EOFException();
                }
            }
        }
    }
}
