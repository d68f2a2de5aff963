package io.tieredshuffle.bench.micro;

import io.tieredshuffle.api.Batch;
import io.tieredshuffle.api.Housekeeping;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.SharedTier;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.api.Tier;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.TierPartition;
import io.tieredshuffle.api.TierSpec;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.LongAdder;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.Configuration;

/** The remote tier, with one count of the calls and bytes of all who open it. Thread-safe. */
final class CountingStore implements TierFactory {
    private final TierFactory remote = TierHost.factory("remote");
    private final LongAdder writes = new LongAdder();
    private final LongAdder reads = new LongAdder();
    private final LongAdder uploaded = new LongAdder();
    private final LongAdder downloaded = new LongAdder();
    private final Set<PartitionId> folders = ConcurrentHashMap.newKeySet();

    Calls calls() {
        return new Calls(writes.sum(), reads.sum(), folders.size());
    }

    long uploadedBytes() {
        return uploaded.sum();
    }

    long downloadedBytes() {
        return downloaded.sum();
    }

    @Override
    public String name() {
        return remote.name();
    }

    @Override
    public List<ConfigOption<?>> options() {
        return remote.options();
    }

    @Override
    public TierSpec describe(Configuration configuration) {
        return remote.describe(configuration);
    }

    @Override
    public Tier open(TierContext context) throws IOException {
        return new CountedTier((SharedTier) remote.open(context));
    }

    private void countWrite(PartitionId folder, int bytes) {
        folders.add(folder);
        writes.increment();
        uploaded.add(bytes);
    }

    private final class CountedTier implements SharedTier {
        private final SharedTier tier;

        CountedTier(SharedTier tier) {
            this.tier = tier;
        }

        @Override
        public TierPartition create(PartitionId id) {
            return new CountedPartition(id, tier.create(id));
        }

        @Override
        public CompletableFuture<Void> read(PartitionId id, long address, int offset, Sink sink) {
            reads.increment();
            downloaded.add(sink.remaining());
            return tier.read(id, address, offset, sink);
        }

        @Override
        public CompletableFuture<Void> writeManifest(PartitionId id, byte[] manifest) {
            countWrite(id, manifest.length);
            return tier.writeManifest(id, manifest);
        }

        @Override
        public CompletableFuture<Optional<byte[]>> readManifest(PartitionId id, int maxBytes) {
            reads.increment();
            return tier.readManifest(id, maxBytes)
                    .thenApply(
                            manifest -> {
                                manifest.ifPresent(bytes -> downloaded.add(bytes.length));
                                return manifest;
                            });
        }

        @Override
        public int maxBatchBytes() {
            return tier.maxBatchBytes();
        }

        @Override
        public Housekeeping housekeeping() {
            return tier.housekeeping();
        }

        @Override
        public void close() throws IOException {
            tier.close();
        }
    }

    private final class CountedPartition implements TierPartition {
        private final PartitionId id;
        private final TierPartition partition;

        CountedPartition(PartitionId id, TierPartition partition) {
            this.id = id;
            this.partition = partition;
        }

        @Override
        public CompletableFuture<Void> write(Batch batch) {
            countWrite(id, batch.size());
            return partition.write(batch);
        }

        @Override
        public OptionalLong locate(int segmentId) {
            return partition.locate(segmentId);
        }

        @Override
        public CompletableFuture<Void> release() {
            return partition.release();
        }
    }
}
