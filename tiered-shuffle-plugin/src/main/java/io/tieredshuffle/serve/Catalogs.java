package io.tieredshuffle.serve;

import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;
import org.apache.flink.util.Preconditions;

/**
 * Finds catalogs by partition and by shard. Every job asks about its shards again and again, so
 * that must not cost a look at the partitions of other jobs. Thread-safe, and reads take no lock.
 */
final class Catalogs {
    private final Map<UUID, Catalog> byPartition = new ConcurrentHashMap<>();
    private final Map<Ticket, Set<Catalog>> byShard = new ConcurrentHashMap<>();

    synchronized void add(Catalog catalog) {
        Preconditions.checkState(
                byPartition.putIfAbsent(catalog.id().id(), catalog) == null,
                "%s exists",
                catalog.id());
        byShard.computeIfAbsent(catalog.output.ticket, shard -> ConcurrentHashMap.newKeySet())
                .add(catalog);
    }

    synchronized void remove(Catalog catalog) {
        byPartition.remove(catalog.id().id(), catalog);
        byShard.computeIfPresent(
                catalog.output.ticket,
                (shard, partitions) -> {
                    partitions.remove(catalog);
                    return partitions.isEmpty() ? null : partitions;
                });
    }

    /** A live view. */
    Collection<Catalog> all() {
        return Collections.unmodifiableCollection(byPartition.values());
    }

    /** Finds nothing unless the ticket's secret is right. */
    Optional<Catalog> find(Ticket shard, int partition) {
        return Optional.ofNullable(byPartition.get(shard.partition(partition)))
                .filter(catalog -> catalog.output.ticket.equals(shard));
    }

    List<Catalog> of(Ticket shard) {
        return List.copyOf(byShard.getOrDefault(shard, Set.of()));
    }

    Set<Ticket> heldAmong(List<Ticket> shards) {
        return shards.stream().filter(byShard::containsKey).collect(Collectors.toSet());
    }
}
