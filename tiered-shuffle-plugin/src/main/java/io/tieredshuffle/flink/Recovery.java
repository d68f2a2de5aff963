package io.tieredshuffle.flink;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.format.Manifest;
import io.tieredshuffle.read.ReadCaches;
import io.tieredshuffle.tier.Futures;
import io.tieredshuffle.tier.OpenTier;
import io.tieredshuffle.tier.Tiers;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.apache.flink.runtime.executiongraph.ResultPartitionBytes;
import org.apache.flink.runtime.io.network.partition.ResultPartitionID;
import org.apache.flink.runtime.shuffle.DefaultPartitionWithMetrics;
import org.apache.flink.runtime.shuffle.DefaultShuffleMetrics;
import org.apache.flink.runtime.shuffle.PartitionWithMetrics;
import org.apache.flink.util.concurrent.FutureUtils;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Keeps finished durable partitions from one JobManager to the next. Nothing here waits. */
final class Recovery {
    private static final Logger LOG = LoggerFactory.getLogger(Recovery.class);

    private final Tiers tiers;
    private final Leases leases;
    private final Consumer<TieredDescriptor> releaseLocally;

    Recovery(Tiers tiers, Leases leases, Consumer<TieredDescriptor> releaseLocally) {
        this.tiers = tiers;
        this.leases = leases;
        this.releaseLocally = releaseLocally;
    }

    /**
     * Deletes all of a job that may only be suspended, but for the partitions that have manifests.
     * A job that has ended has released those.
     */
    CompletableFuture<Void> suspend(JobData job) {
        Set<PartitionId> keep = ConcurrentHashMap.newKeySet();
        List<CompletableFuture<?>> checks = new ArrayList<>();
        for (TieredDescriptor partition : job.durable()) {
            OpenTier tier = tiers.manifests();
            PartitionId id = partition.partition();
            checks.add(
                    tier.call(() -> tier.shared().readManifest(id, Manifest.MAX_BYTES))
                            .handle(
                                    (found, error) ->
                                            (error != null || found.isPresent()) && keep.add(id)));
        }
        return FutureUtils.waitForAll(checks)
                .thenRun(() -> job.runs().forEach(run -> leases.delete(run, within(run, keep))));
    }

    /** Returns the wanted partitions that can be read, and deletes all else that was inherited. */
    CompletableFuture<Collection<PartitionWithMetrics>> reuse(
            JobData job, Set<ResultPartitionID> wanted) {
        Set<Run> inherited = job.inheritedRuns();
        Map<String, String> agreed = tiers.settings().agreed();
        Map<PartitionId, PartitionWithMetrics> found = new ConcurrentHashMap<>();
        List<CompletableFuture<?>> checks = new ArrayList<>();
        for (TieredDescriptor partition : job.durable()) {
            if (wanted.contains(partition.id) && partition.agrees(agreed)) {
                checks.add(
                        ReadCaches.readManifest(tiers, partition.partition())
                                .thenAccept(
                                        manifest ->
                                                found.put(
                                                        partition.partition(),
                                                        withSizes(partition, manifest)))
                                .exceptionally(error -> recompute(partition, error)));
            }
        }
        return FutureUtils.waitForAll(checks)
                .thenApply(
                        ignored -> {
                            dropTheRest(job, inherited, found.keySet());
                            return new ArrayList<>(found.values());
                        });
    }

    private void dropTheRest(JobData job, Set<Run> inherited, Set<PartitionId> kept) {
        for (TieredDescriptor partition : job.durable()) {
            if (inherited.contains(partition.run) && !kept.contains(partition.partition())) {
                job.remove(partition);
                releaseLocally.accept(partition);
            }
        }
        for (Run run : inherited) {
            Set<PartitionId> keep = within(run, kept);
            leases.delete(run, keep);
            if (keep.isEmpty()) {
                job.forget(run);
            }
        }
    }

    private static PartitionWithMetrics withSizes(TieredDescriptor partition, Manifest manifest) {
        long[] stored = manifest.rawBytes();
        long[] sizes = new long[partition.subpartitions];
        Arrays.setAll(sizes, i -> stored[partition.broadcast ? 0 : i]);
        return new DefaultPartitionWithMetrics(
                partition, new DefaultShuffleMetrics(new ResultPartitionBytes(sizes)));
    }

    private static @Nullable Void recompute(TieredDescriptor partition, Throwable error) {
        LOG.info("Partition {} is computed again: {}", partition.id, Futures.describe(error));
        return null;
    }

    private static Set<PartitionId> within(Run run, Set<PartitionId> partitions) {
        return partitions.stream().filter(id -> id.run().equals(run)).collect(Collectors.toSet());
    }
}
