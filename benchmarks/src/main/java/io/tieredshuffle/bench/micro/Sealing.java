package io.tieredshuffle.bench.micro;

import io.tieredshuffle.api.Batch;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.api.Tier;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.TierPartition;
import io.tieredshuffle.api.TierSpec;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.annotation.Internal;
import org.apache.flink.configuration.Configuration;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.OperationsPerInvocation;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;

/**
 * Compresses, checksums and packs blocks. Records of 1 MiB pass the accumulator by, and the only
 * tier drops what it gets.
 */
@Internal
@State(Scope.Thread)
@SuppressWarnings("NullAway.Init") // JMH sets the parameter and calls open().
public class Sealing {
    private static final int MEBIBYTES = 64;
    private static final int SUBPARTITIONS = 8;

    @Param({"LZ4", "NONE"})
    public String codec;

    private final Records records = new Records(Records.MIB, SUBPARTITIONS);
    private Node node;

    @Setup
    public void open() throws IOException {
        Nowhere tier = new Nowhere();
        Map<String, String> options =
                Map.of(
                        "tiered-shuffle.tiers",
                        tier.name(),
                        "taskmanager.network.compression.codec",
                        codec);
        node = new Node(Micro.temporary(), options, List.of(tier));
    }

    @TearDown
    public void close() throws Exception {
        node.close();
    }

    @Benchmark
    @OperationsPerInvocation(MEBIBYTES)
    public void seal() throws Exception {
        var descriptor = node.register(SUBPARTITIONS);
        node.write(descriptor, partition -> records.emit(MEBIBYTES, partition::emitRecord));
        node.release(descriptor);
    }

    private static final class Nowhere implements TierFactory, Tier, TierPartition {
        @Override
        public String name() {
            return "nowhere";
        }

        @Override
        public TierSpec describe(Configuration configuration) {
            return TierSpec.of(TierSpec.Kind.LOCAL, "keeps nothing");
        }

        @Override
        public Tier open(TierContext context) {
            return this;
        }

        @Override
        public TierPartition create(PartitionId partition) {
            return this;
        }

        @Override
        public CompletableFuture<Void> write(Batch batch) {
            return CompletableFuture.completedFuture(null);
        }

        @Override
        public OptionalLong locate(int segmentId) {
            return OptionalLong.empty();
        }

        @Override
        public CompletableFuture<Void> read(PartitionId id, long address, int offset, Sink sink) {
            return CompletableFuture.failedFuture(new IOException("Nothing was kept"));
        }

        @Override
        public CompletableFuture<Void> release() {
            return CompletableFuture.completedFuture(null);
        }

        @Override
        public void close() {}
    }
}
