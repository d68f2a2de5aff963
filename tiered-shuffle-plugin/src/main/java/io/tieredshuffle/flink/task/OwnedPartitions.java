package io.tieredshuffle.flink.task;

import io.tieredshuffle.api.Run;
import io.tieredshuffle.flink.TieredDescriptor;
import io.tieredshuffle.format.Location;
import io.tieredshuffle.runtime.Leases;
import io.tieredshuffle.runtime.Tiers;
import io.tieredshuffle.serve.Catalog;
import io.tieredshuffle.serve.Registry;

import org.apache.flink.runtime.io.network.partition.ResultPartitionID;
import org.apache.flink.runtime.io.network.partition.ResultPartitionType;

import java.util.ArrayList;
import java.util.Collection;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** The partitions that Flink ties to this TaskManager, and tells it to release. Thread-safe. */
final class OwnedPartitions implements AutoCloseable {
    private final Map<ResultPartitionID, Catalog> held = new ConcurrentHashMap<>();

    /** A cached partition outlives its job, so it has a run of its own, whose lease we keep. */
    private final Map<ResultPartitionID, Run> cached = new ConcurrentHashMap<>();

    private final Registry registry;
    private final Leases leases;

    OwnedPartitions(Tiers tiers, Registry registry) {
        this.registry = registry;
        leases = new Leases(tiers);
    }

    Catalog create(TieredDescriptor partition, ResultPartitionType type) {
        Catalog catalog = registry.create(partition.run, partition.ticket, partition.durable);
        if (!partition.durable) {
            held.put(partition.id, catalog);
        }
        if (type.isPersistent()) {
            leases.hold(partition.run);
            cached.put(partition.id, partition.run);
        }
        return catalog;
    }

    Collection<ResultPartitionID> ids() {
        return new ArrayList<>(held.keySet());
    }

    void release(ResultPartitionID id) {
        Catalog catalog = held.get(id);
        if (catalog != null) {
            delete(id, catalog);
        }
    }

    /** Deletes a partition from every tier, even a durable one. */
    void delete(ResultPartitionID id, Catalog catalog) {
        held.remove(id);
        registry.delete(catalog);
        Run run = cached.remove(id);
        if (run != null) {
            boolean spilled =
                    catalog.batches().stream().anyMatch(b -> b.sharedTier != Location.NO_TIER);
            leases.letGo(run)
                    .thenAccept(
                            renewed -> {
                                if (renewed || spilled) {
                                    leases.delete(run);
                                }
                            });
        }
    }

    @Override
    public void close() {
        ids().forEach(this::release);
    }
}
