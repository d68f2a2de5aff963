package io.tieredshuffle.serve;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.TierPartition;
import io.tieredshuffle.api.TierSpec;
import io.tieredshuffle.format.BatchIndex;
import io.tieredshuffle.format.Ending;
import io.tieredshuffle.format.Listing;
import io.tieredshuffle.format.Location;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.OpenTier;
import io.tieredshuffle.runtime.Tiers;

import org.apache.flink.annotation.Internal;
import org.apache.flink.util.Preconditions;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Collection;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.OptionalLong;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;

/**
 * The batches of one partition, and the consumers that wait for more. It is all that stays on the
 * heap of a finished partition. Thread-safe; futures are completed outside its lock.
 */
@Internal
public final class Catalog {
    private static final Logger LOG = LoggerFactory.getLogger(Catalog.class);

    private final PartitionId id;
    private final Ticket ticket;
    private final Tiers tiers;
    private final boolean durable;
    private final TierPartition[] stored;
    private final TreeMap<Integer, Location> batches = new TreeMap<>();
    private final Set<Waiter> waiters = new LinkedHashSet<>();
    private final BitSet connected = new BitSet(0);

    /** By subpartition, the last segment ID that was consumed and freed. */
    private final TreeMap<Integer, Integer> discarded = new TreeMap<>();

    /** Batches are confirmed in any order. All below this ID are, and only they are listed. */
    private int visible;

    private Ending ending = Ending.NONE;
    private volatile boolean released;
    private volatile long lastUsed = System.nanoTime();

    Catalog(PartitionId id, Ticket ticket, Tiers tiers, boolean durable) {
        this.id = id;
        this.ticket = ticket;
        this.tiers = tiers;
        this.durable = durable;
        stored = tiers.all().stream().map(t -> t.tier.create(id)).toArray(TierPartition[]::new);
    }

    public PartitionId id() {
        return id;
    }

    /** Tells whether shared tiers must get all of the partition, and a manifest. */
    public boolean isDurable() {
        return durable;
    }

    public boolean isReleased() {
        return released;
    }

    public TierPartition in(OpenTier tier) {
        return stored[tier.index];
    }

    /** Adds a batch that its tiers have confirmed. */
    public void commit(Location batch) {
        List<Runnable> answers;
        synchronized (this) {
            batches.put(batch.segmentId, batch);
            int from = visible;
            while (batches.containsKey(visible)) {
                visible++;
            }
            Collection<Location> fresh = batches.subMap(from, visible).values();
            answers = answer(w -> fresh.stream().anyMatch(b -> b.overlaps(w.first, w.last)));
        }
        answers.forEach(Runnable::run);
    }

    /** Ends the partition. Every batch must have been committed. */
    public void finish(Ending how, int segmentIds) {
        List<Runnable> answers;
        synchronized (this) {
            Preconditions.checkState(visible == segmentIds, "A batch of %s is missing", id);
            ending = how;
            lastUsed = System.nanoTime();
            answers = answer(waiter -> true);
        }
        answers.forEach(Runnable::run);
    }

    public synchronized List<Location> batches() {
        return new ArrayList<>(batches.values());
    }

    /** Tells whether a consumer has asked for this subpartition. */
    public synchronized boolean isConnected(int subpartition) {
        return connected.get(subpartition);
    }

    /** Returns the subpartitions whose consumers have been told of all there is. */
    public synchronized BitSet awaited() {
        BitSet awaited = new BitSet();
        waiters.forEach(waiter -> awaited.set(waiter.first, waiter.last + 1));
        return awaited;
    }

    Ticket ticket() {
        return ticket;
    }

    /** Tells whether shared tiers can serve the partition, and nobody has asked us for a while. */
    synchronized boolean isSpare(Duration idle) {
        return durable && ending != Ending.NONE && System.nanoTime() - lastUsed > idle.toNanos();
    }

    CompletableFuture<Listing> locate(int first, int last, int fromSegment) throws IOException {
        if (first < 0 || last < first || last >= BatchIndex.MAX_SUBPARTITIONS || fromSegment < 0) {
            throw new IOException("There are no subpartitions " + first + " to " + last);
        }
        lastUsed = System.nanoTime();
        Waiter waiter = new Waiter(first, last, fromSegment);
        synchronized (this) {
            if (released) {
                throw new UnknownPartitionException();
            }
            if (fromSegment > visible) {
                throw new IOException("There is no segment " + fromSegment);
            }
            for (int segmentId : discarded.subMap(first, last + 1).values()) {
                if (segmentId >= fromSegment) {
                    throw new IOException("Another consumer has taken segment " + segmentId);
                }
            }
            Listing listing = list(waiter);
            if (ending == Ending.NONE) {
                connected.set(first, last + 1);
            }
            if (ending != Ending.NONE || !listing.locations.isEmpty()) {
                return CompletableFuture.completedFuture(listing);
            }
            waiters.add(waiter);
        }
        waiter.answer.whenComplete((listing, error) -> forget(waiter));
        return waiter.answer;
    }

    /** Returns the producer's copy of a batch, if it has this range. */
    LocalCopy copy(int segmentId, int offset, int length) throws IOException {
        lastUsed = System.nanoTime();
        Location batch;
        synchronized (this) {
            batch = batches.get(segmentId);
        }
        if (batch != null && batch.localTier != Location.NO_TIER) {
            OpenTier tier = tiers.get(batch.localTier);
            OptionalLong address = in(tier).locate(segmentId);
            if (address.isPresent() && offset >= 0 && length > 0 && length <= batch.size - offset) {
                return new LocalCopy(tier, id, address.getAsLong());
            }
        }
        throw released
                ? new UnknownPartitionException()
                : new IOException(
                        "Its TaskManager does not have that part of segment " + segmentId);
    }

    void discard(int segmentId) {
        Location batch;
        synchronized (this) {
            batch = segmentId < visible ? batches.get(segmentId) : null;
            if (batch == null
                    || batch.localTier == Location.NO_TIER
                    || !tiers.all().get(batch.localTier).is(TierSpec.Kind.TRANSIENT)) {
                return;
            }
            batches.remove(segmentId);
            discarded.merge(batch.first, segmentId, Math::max);
        }
        stored[batch.localTier].discard(segmentId);
    }

    /**
     * Deletes the partition. It may be called again.
     *
     * @param everywhere false leaves the shared copy of a finished durable partition to the master
     */
    void release(boolean everywhere) {
        List<Waiter> waiting;
        boolean keepShared;
        synchronized (this) {
            released = true;
            keepShared = !everywhere && durable && ending != Ending.NONE;
            waiting = new ArrayList<>(waiters);
            waiters.clear();
        }
        waiting.forEach(w -> w.answer.completeExceptionally(new UnknownPartitionException()));
        for (OpenTier tier : tiers.all()) {
            if (!keepShared || !tier.is(TierSpec.Kind.SHARED)) {
                release(tier);
            }
        }
    }

    private void release(OpenTier tier) {
        Futures.attempt(in(tier)::release)
                .whenComplete(
                        (ignored, error) -> {
                            if (error != null) {
                                LOG.warn(
                                        "The {} tier could not delete partition {}: {}",
                                        tier.name,
                                        id,
                                        Futures.describe(error));
                            }
                        });
    }

    private synchronized void forget(Waiter waiter) {
        waiters.remove(waiter);
    }

    private Listing list(Waiter waiter) {
        Collection<Location> rest = batches.subMap(waiter.fromSegment, visible).values();
        return Listing.select(rest, waiter.first, waiter.last, visible, ending);
    }

    private List<Runnable> answer(Predicate<Waiter> due) {
        List<Runnable> answers = new ArrayList<>();
        for (Iterator<Waiter> all = waiters.iterator(); all.hasNext(); ) {
            Waiter waiter = all.next();
            if (due.test(waiter)) {
                Listing listing = list(waiter);
                answers.add(() -> waiter.answer.complete(listing));
                all.remove();
            }
        }
        return answers;
    }

    private static final class Waiter {
        final CompletableFuture<Listing> answer = new CompletableFuture<>();
        final int first;
        final int last;
        final int fromSegment;

        Waiter(int first, int last, int fromSegment) {
            this.first = first;
            this.last = last;
            this.fromSegment = fromSegment;
        }
    }
}
