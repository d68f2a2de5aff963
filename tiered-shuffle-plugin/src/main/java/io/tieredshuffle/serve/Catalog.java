package io.tieredshuffle.serve;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.api.TierPartition;
import io.tieredshuffle.api.TierSpec;
import io.tieredshuffle.format.BatchIndex;
import io.tieredshuffle.format.Ending;
import io.tieredshuffle.format.Listing;
import io.tieredshuffle.format.Location;
import io.tieredshuffle.format.Query;
import io.tieredshuffle.runtime.OpenTier;
import io.tieredshuffle.runtime.Tiers;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Collection;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import javax.annotation.concurrent.GuardedBy;
import org.apache.flink.annotation.Internal;
import org.apache.flink.util.Preconditions;
import org.jspecify.annotations.Nullable;

/**
 * The batches of one partition, and the consumers that wait for more. It is all that stays on the
 * heap of a finished partition. Thread-safe; futures are completed outside its lock.
 */
@Internal
public final class Catalog {

    public final Output output;
    private final Tiers tiers;
    private final Indexes indexes;
    private final TierPartition[] stored;

    @GuardedBy("this")
    private final TreeMap<Integer, Location> batches = new TreeMap<>();

    /** For each query that waits here, its cursor and the future that wakes it. */
    @GuardedBy("this")
    private final Map<Query.Cursor, CompletableFuture<Void>> waiters = new IdentityHashMap<>(2);

    @GuardedBy("this")
    private final BitSet connected = new BitSet(0);

    /** By subpartition, the last segment ID that was consumed and freed. */
    @GuardedBy("this")
    private final TreeMap<Integer, Integer> discarded = new TreeMap<>();

    /** Batches are confirmed in any order. All below this ID are, and only they are listed. */
    @GuardedBy("this")
    private int visible;

    @GuardedBy("this")
    private Ending ending = Ending.NONE;

    private volatile boolean released;
    private volatile long lastUsed;

    Catalog(Output output, Tiers tiers, Indexes indexes) {
        this.output = output;
        this.tiers = tiers;
        this.indexes = indexes;
        stored =
                tiers.all().stream()
                        .map(t -> t.tier.create(output.id))
                        .toArray(TierPartition[]::new);
    }

    public PartitionId id() {
        return output.id;
    }

    /** Tells whether shared tiers must get all of the partition, and a manifest. */
    public boolean isMirrored() {
        return output.durability == Output.Durability.MIRRORED;
    }

    public boolean isReleased() {
        return released;
    }

    public TierPartition in(OpenTier tier) {
        return stored[tier.index];
    }

    /** Adds a batch that its tiers have confirmed. */
    public void commit(Location batch, BatchIndex index) {
        if (batch.count > 1) {
            indexes.put(id(), batch.segmentId, index);
        }
        List<CompletableFuture<Void>> due;
        synchronized (this) {
            batches.put(batch.segmentId, batch);
            int from = visible;
            while (batches.containsKey(visible)) {
                visible++;
            }
            Collection<Location> fresh = batches.subMap(from, visible).values();
            due =
                    waiters(
                            cursor ->
                                    fresh.stream()
                                            .anyMatch(b -> b.overlaps(cursor.first, cursor.last)));
        }
        due.forEach(waiter -> waiter.complete(null));
    }

    /** Ends the partition. Every batch must have been committed. */
    public void finish(Ending how, int segmentIds) {
        synchronized (this) {
            Preconditions.checkState(visible == segmentIds, "A batch of %s is missing", id());
            ending = how;
            lastUsed = tiers.clock().relativeTimeNanos();
        }
        wakeAll();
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
        waiters.keySet().forEach(cursor -> awaited.set(cursor.first, cursor.last + 1));
        return awaited;
    }

    /** Reads from the local copy of a batch. */
    public CompletableFuture<Void> read(int segmentId, int offset, Sink sink) {
        try {
            LocalCopy copy = copy(segmentId, offset, sink.remaining());
            return tiers.withTimeout(copy.read(offset, sink))
                    .exceptionally(
                            error -> {
                                throw new CompletionException(copy.explain(error));
                            });
        } catch (IOException e) {
            return CompletableFuture.failedFuture(e);
        }
    }

    /** Tells whether shared tiers can serve the partition, and nobody has asked us for a while. */
    synchronized boolean isSpare(Duration unused) {
        return isMirrored()
                && ending != Ending.NONE
                && tiers.clock().relativeTimeNanos() - lastUsed > unused.toNanos();
    }

    boolean isReadOnce(Location batch) {
        return batch.localTier != Location.NO_TIER
                && tiers.all().get(batch.localTier).is(TierSpec.Kind.TRANSIENT);
    }

    synchronized Remainder remainder(Query.Cursor cursor) throws IOException {
        lastUsed = tiers.clock().relativeTimeNanos();
        if (released) {
            throw new UnknownPartitionException();
        }
        if (cursor.fromSegment > visible) {
            throw new IOException("There is no segment " + cursor.fromSegment);
        }
        for (int segmentId : discarded.subMap(cursor.first, cursor.last + 1).values()) {
            if (segmentId >= cursor.fromSegment) {
                throw new IOException("Another consumer has taken segment " + segmentId);
            }
        }
        if (ending == Ending.NONE) {
            connected.set(cursor.first, cursor.last + 1);
        }
        return new Remainder(
                id(),
                this,
                cursor,
                batches.subMap(cursor.fromSegment, visible).values(),
                new Listing.Reach(visible, ending));
    }

    /** Completes the future when there is news for the cursor, and forgets it once it is done. */
    void await(Query.Cursor cursor, CompletableFuture<Void> news) {
        boolean waits;
        synchronized (this) {
            try {
                waits = !remainder(cursor).isNews();
            } catch (IOException e) {
                waits = false;
            }
            if (waits) {
                waiters.put(cursor, news);
            }
        }
        if (waits) {
            news.whenComplete((done, error) -> forget(cursor, news));
        } else {
            news.complete(null);
        }
    }

    /** Returns the local copy of a batch, if it has this range. */
    LocalCopy copy(int segmentId, int offset, int length) throws IOException {
        lastUsed = tiers.clock().relativeTimeNanos();
        Location batch = batch(segmentId);
        boolean moved = batch != null && batch.localTier == Location.NO_TIER;
        if (batch != null && !moved) {
            OpenTier tier = tiers.get(batch.localTier);
            OptionalLong address = in(tier).locate(segmentId);
            if (address.isPresent() && offset >= 0 && length > 0 && length <= batch.size - offset) {
                return new LocalCopy(this, tier, segmentId, address.getAsLong());
            }
            moved = hasLeft(segmentId, tier);
        }
        if (released) {
            throw new UnknownPartitionException();
        }
        throw moved
                ? new MovedException()
                : new IOException(
                        "Its TaskManager does not have that part of segment " + segmentId);
    }

    boolean hasLeft(int segmentId, OpenTier tier) {
        Location batch = batch(segmentId);
        return batch != null && batch.localTier != tier.index;
    }

    void discard(int segmentId) {
        Location batch;
        synchronized (this) {
            batch = segmentId < visible ? batches.get(segmentId) : null;
            if (batch == null || !isReadOnce(batch)) {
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
        boolean keepShared;
        synchronized (this) {
            released = true;
            keepShared = !everywhere && isMirrored() && ending != Ending.NONE;
        }
        wakeAll();
        for (OpenTier tier : tiers.all()) {
            if (!keepShared || !tier.is(TierSpec.Kind.SHARED)) {
                tier.delete(id(), in(tier));
            }
        }
    }

    private synchronized @Nullable Location batch(int segmentId) {
        return batches.get(segmentId);
    }

    private synchronized void forget(Query.Cursor cursor, CompletableFuture<Void> news) {
        waiters.remove(cursor, news);
    }

    private void wakeAll() {
        waiters(cursor -> true).forEach(waiter -> waiter.complete(null));
    }

    private synchronized List<CompletableFuture<Void>> waiters(Predicate<Query.Cursor> due) {
        return waiters.keySet().stream().filter(due).map(waiters::get).collect(Collectors.toList());
    }
}
