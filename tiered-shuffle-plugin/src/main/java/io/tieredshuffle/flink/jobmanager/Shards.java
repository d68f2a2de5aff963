package io.tieredshuffle.flink.jobmanager;

import io.tieredshuffle.flink.Shard;
import io.tieredshuffle.flink.TieredDescriptor;
import io.tieredshuffle.serve.Ticket;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import javax.annotation.concurrent.GuardedBy;
import org.apache.flink.runtime.shuffle.PartitionDescriptor;
import org.apache.flink.runtime.shuffle.ProducerDescriptor;

/** The shards of one job, and their partitions that have not been released. Thread-safe. */
final class Shards {
    /** By edge, TaskManager and address, the descriptor that was handed out last. */
    @GuardedBy("this")
    private final Map<List<Object>, TieredDescriptor> newest = new HashMap<>();

    @GuardedBy("this")
    private final Map<Ticket, Map<Integer, TieredDescriptor>> live = new HashMap<>();

    /** Describes a new partition, and starts its shard if it is the first. */
    synchronized TieredDescriptor describe(
            PartitionDescriptor partition, ProducerDescriptor source, Supplier<Shard> start) {
        List<Object> key =
                List.of(
                        partition.getResultId(),
                        source.getProducerLocation(),
                        source.getAddress(),
                        source.getDataPort());
        TieredDescriptor before = newest.get(key);
        TieredDescriptor descriptor =
                before == null
                        ? new TieredDescriptor(partition, source, start.get(), 0)
                        : new TieredDescriptor(
                                partition,
                                source,
                                before.shard,
                                Math.incrementExact(before.number));
        newest.put(key, descriptor);
        add(descriptor);
        return descriptor;
    }

    synchronized void add(TieredDescriptor partition) {
        live.computeIfAbsent(partition.shard.ticket(), ticket -> new HashMap<>())
                .put(partition.number, partition);
    }

    /** Tells whether the partition was still there. */
    synchronized boolean remove(TieredDescriptor partition) {
        Map<Integer, TieredDescriptor> shard = live.get(partition.shard.ticket());
        boolean found = shard != null && shard.remove(partition.number) != null;
        if (shard != null && shard.isEmpty()) {
            live.remove(partition.shard.ticket());
        }
        return found;
    }

    /** Returns the partitions, in one list for each shard that has any. */
    synchronized List<List<TieredDescriptor>> live() {
        return live.values().stream()
                .map(shard -> List.copyOf(shard.values()))
                .collect(Collectors.toList());
    }
}
