package io.tieredshuffle.serve;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.format.Listing;
import io.tieredshuffle.runtime.Tiers;

import org.apache.flink.annotation.Internal;
import org.apache.flink.util.Preconditions;

import java.io.IOException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;

/** The partitions of this TaskManager. Thread-safe. */
@Internal
public final class Registry implements Producer, AutoCloseable {
    private static final Duration MAX_IDLE = Duration.ofHours(1);

    private final Map<UUID, Catalog> catalogs = new ConcurrentHashMap<>();
    private final Tiers tiers;

    public Registry(Tiers tiers) {
        this.tiers = tiers;
        // Flink tells a TaskManager nothing of durable partitions, and the master's word can be
        // lost.
        Duration idle = Collections.min(List.of(MAX_IDLE, tiers.settings().lease()));
        long period = idle.toMillis() / 4;
        tiers.timer()
                .scheduleWithFixedDelay(() -> expire(idle), period, period, TimeUnit.MILLISECONDS);
    }

    /** Starts a partition. See {@link Catalog#isDurable}. */
    public Catalog create(Run run, Ticket ticket, boolean durable) {
        PartitionId id = new PartitionId(run, ticket.partition());
        Catalog catalog = new Catalog(id, ticket, tiers, durable);
        Preconditions.checkState(catalogs.putIfAbsent(id.id(), catalog) == null, "%s exists", id);
        return catalog;
    }

    /** Deletes a partition from every tier. */
    public void delete(Catalog catalog) {
        catalogs.remove(catalog.id().id(), catalog);
        catalog.release(true);
    }

    public int size() {
        return catalogs.size();
    }

    public LocalCopy copy(Ticket ticket, int segmentId, int offset, int length) throws IOException {
        return get(ticket).copy(segmentId, offset, length);
    }

    @Override
    public CompletableFuture<Listing> locate(Ticket ticket, int first, int last, int fromSegment) {
        try {
            return get(ticket).locate(first, last, fromSegment);
        } catch (IOException e) {
            return CompletableFuture.failedFuture(e);
        }
    }

    @Override
    public CompletableFuture<Void> fetch(Ticket ticket, int segmentId, int offset, Sink sink) {
        try {
            return copy(ticket, segmentId, offset, sink.remaining()).read(offset, sink);
        } catch (IOException e) {
            return CompletableFuture.failedFuture(e);
        }
    }

    @Override
    public void discard(Ticket ticket, int segmentId) {
        find(ticket).ifPresent(catalog -> catalog.discard(segmentId));
    }

    @Override
    public CompletableFuture<Void> release(Ticket ticket) {
        find(ticket).ifPresent(this::drop);
        return CompletableFuture.completedFuture(null);
    }

    /** Deletes all but what outlives this TaskManager. */
    @Override
    public void close() {
        catalogs.values().forEach(this::drop);
    }

    private void expire(Duration idle) {
        catalogs.values().stream().filter(catalog -> catalog.isSpare(idle)).forEach(this::drop);
    }

    private void drop(Catalog catalog) {
        catalogs.remove(catalog.id().id(), catalog);
        catalog.release(false);
    }

    private Catalog get(Ticket ticket) throws UnknownPartitionException {
        return find(ticket).orElseThrow(UnknownPartitionException::new);
    }

    private Optional<Catalog> find(Ticket ticket) {
        return Optional.ofNullable(catalogs.get(ticket.partition()))
                .filter(catalog -> catalog.ticket().hasSecretOf(ticket));
    }
}
