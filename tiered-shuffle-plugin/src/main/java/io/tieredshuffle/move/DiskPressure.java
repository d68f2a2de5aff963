package io.tieredshuffle.move;

import io.tieredshuffle.api.MovableTier;
import io.tieredshuffle.api.support.Backoff;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.OpenTier;
import io.tieredshuffle.runtime.Tiers;
import io.tieredshuffle.serve.Catalog;
import io.tieredshuffle.serve.Registry;
import io.tieredshuffle.serve.Ticket;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.stream.Collectors;
import javax.annotation.concurrent.GuardedBy;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Decides when data leaves the disk, and which. Reads cost packs times consumers, so it moves late
 * and then all that the disk holds of one shard. Thread-safe; futures are completed outside its
 * lock.
 */
final class DiskPressure {
    private static final Logger LOG = LoggerFactory.getLogger(DiskPressure.class);

    /**
     * A move starts when the room is below this part of what we hold, so writers go on meanwhile.
     */
    private static final int MARGIN_DIVISOR = 3;

    private static final long MAX_MARGIN_BYTES = 4L << 30;

    /** Less is moved only if it is a quarter of all the room that we have. */
    private static final long WORTHWHILE_BYTES = 16 << 20;

    /** A shard that nobody reads goes first, unless it is smaller than this part of the largest. */
    private static final int SMALL_SHARD_DIVISOR = 8;

    private static final Duration BEING_READ = Duration.ofSeconds(2);

    /** How often writers try the disk again during a move, as a release may have made room. */
    private static final Duration RETRY = Duration.ofMillis(500);

    final OpenTier disk;
    final OpenTier target;
    private final Tiers tiers;
    private final Registry registry;
    private final Moves moves;
    private final Intake.Total gates;
    private final Executor thread;

    @GuardedBy("this")
    private final Set<CompletableFuture<Boolean>> writers = new HashSet<>();

    @GuardedBy("this")
    private boolean moving;

    @GuardedBy("this")
    private long finished;

    @GuardedBy("this")
    private long helped;

    /** How many moves in a row have failed or found nothing. */
    @GuardedBy("this")
    private int failures;

    @GuardedBy("this")
    private long nextAttempt;

    @GuardedBy("this")
    private long lastRetry;

    DiskPressure(
            Tiers tiers,
            Registry registry,
            Moves moves,
            Intake.Total gates,
            Executor thread,
            OpenTier disk,
            OpenTier target) {
        this.tiers = tiers;
        this.registry = registry;
        this.moves = moves;
        this.gates = gates;
        this.thread = thread;
        this.disk = disk;
        this.target = target;
        lastRetry = tiers.clock().relativeTimeNanos();
    }

    synchronized long helped() {
        return helped;
    }

    /** See {@link Mover#awaitRoom}. */
    @SuppressWarnings("CollectionUndefinedEquality") // Futures are told apart by identity.
    synchronized CompletableFuture<Boolean> awaitRoom(long seen) {
        if (helped != seen) {
            return CompletableFuture.completedFuture(true);
        }
        CompletableFuture<Boolean> room = new CompletableFuture<>();
        writers.removeIf(CompletableFuture::isDone);
        writers.add(room);
        return room;
    }

    /**
     * Looks at the disk, and starts a move if it is short. The watching thread calls, and waits
     * here.
     */
    void look() {
        long seen;
        synchronized (this) {
            seen = finished;
        }
        long used = registry.catalogs().stream().mapToLong(this::movableBytes).sum();
        MovableTier.Room room = new MovableTier.Room(Long.MAX_VALUE, Long.MAX_VALUE);
        try {
            room =
                    used == 0
                            ? room
                            : Futures.await(
                                    disk.call(((MovableTier) disk.tier)::room),
                                    tiers.timeouts().io());
        } catch (IOException e) {
            used = 0;
            LOG.debug(
                    "The {} tier cannot tell its room, so nothing is moved from it.", disk.name, e);
        }
        decide(seen, used, room);
    }

    private void decide(long seen, long used, MovableTier.Room room) {
        long managed = tiers.settings().managedMemoryBytes();
        long owed = Math.min(managed, gates.delivered());
        long margin = Math.min(used / MARGIN_DIVISOR, MAX_MARGIN_BYTES);
        boolean worthwhile =
                used >= WORTHWHILE_BYTES || (used > 0 && used >= room.writableBytes() / 3);
        List<CompletableFuture<Boolean>> passing = List.of();
        List<CompletableFuture<Boolean>> retrying = List.of();
        long now = tiers.clock().relativeTimeNanos();
        boolean canHelp;
        synchronized (this) {
            if (finished != seen) {
                return;
            }
            writers.removeIf(CompletableFuture::isDone);
            Reason reason =
                    !writers.isEmpty()
                            ? Reason.WRITERS
                            : room.writableBytes() < margin
                                    ? Reason.ROOM
                                    : room.sharedBytes() < owed + margin ? Reason.OPERATORS : null;
            if (!moving && reason == null) {
                // A failure says nothing of the next shortage.
                failures = 0;
            }
            if (!moving && !worthwhile) {
                passing = takeWriters();
            } else if (!moving && reason != null && (failures == 0 || now - nextAttempt >= 0)) {
                moving = true;
                thread.execute(() -> move(reason));
            } else if (moving && !gates.isTooMuch() && now - lastRetry >= RETRY.toNanos()) {
                lastRetry = now;
                retrying = takeWriters();
            }
            canHelp = (moving || worthwhile) && failures == 0;
        }
        gates.allow(
                canHelp && room.sharedBytes() < managed
                        ? Math.max(0, room.sharedBytes())
                        : Long.MAX_VALUE);
        passing.forEach(writer -> writer.complete(false));
        retrying.forEach(writer -> writer.complete(true));
    }

    private void move(Reason reason) {
        boolean found = false;
        Throwable failure = null;
        try {
            for (Iterator<List<Catalog>> shards = shardsByTurn().iterator();
                    !found && shards.hasNext(); ) {
                found =
                        moves.pack(
                                shards.next(),
                                batch -> batch.localTier == disk.index,
                                target,
                                reason);
            }
        } catch (Throwable e) {
            failure = e;
        }
        List<CompletableFuture<Boolean>> waiting;
        boolean firstFailure;
        synchronized (this) {
            firstFailure = failure != null && failures == 0;
            moving = false;
            finished++;
            helped += found ? 1 : 0;
            failures = found ? 0 : failures + 1;
            nextAttempt =
                    tiers.clock().relativeTimeNanos()
                            + Backoff.CLUSTER.after(Math.max(1, failures)).toNanos();
            waiting = takeWriters();
        }
        if (firstFailure && failure != null && !Thread.currentThread().isInterrupted()) {
            LOG.warn(
                    "Shuffle data stays in the {} tier, as the {} tier does not take it: {}",
                    disk.name,
                    target.name,
                    Futures.describe(failure));
        }
        for (CompletableFuture<Boolean> writer : waiting) {
            if (failure == null) {
                writer.complete(found);
            } else {
                writer.completeExceptionally(failure);
            }
        }
    }

    private List<List<Catalog>> shardsByTurn() {
        Map<Ticket, OnDisk> shards = new HashMap<>();
        for (Catalog catalog : registry.catalogs()) {
            long bytes = movableBytes(catalog);
            if (bytes > 0) {
                shards.computeIfAbsent(catalog.output.ticket, ticket -> new OnDisk())
                        .add(catalog, bytes);
            }
        }
        long small =
                shards.values().stream().mapToLong(shard -> shard.bytes).max().orElse(0)
                        / SMALL_SHARD_DIVISOR;
        return shards.values().stream()
                .sorted(
                        Comparator.comparing(
                                        (OnDisk shard) -> shard.beingRead || shard.bytes < small)
                                .thenComparing(shard -> -shard.bytes))
                .map(OnDisk::largestFirst)
                .collect(Collectors.toList());
    }

    private long movableBytes(Catalog catalog) {
        return moves.unreadable.isLeftOut(catalog) ? 0 : catalog.bytesIn(disk);
    }

    @GuardedBy("this")
    private List<CompletableFuture<Boolean>> takeWriters() {
        List<CompletableFuture<Boolean>> taken = new ArrayList<>(writers);
        writers.clear();
        return taken;
    }

    /** What the disk holds of one shard. */
    private static final class OnDisk {
        final Map<Catalog, Long> partitions = new HashMap<>();
        long bytes;
        boolean beingRead;

        void add(Catalog catalog, long size) {
            partitions.put(catalog, size);
            bytes += size;
            beingRead |= catalog.wasReadWithin(BEING_READ);
        }

        List<Catalog> largestFirst() {
            return partitions.entrySet().stream()
                    .sorted(Map.Entry.<Catalog, Long>comparingByValue().reversed())
                    .map(Map.Entry::getKey)
                    .collect(Collectors.toList());
        }
    }
}
