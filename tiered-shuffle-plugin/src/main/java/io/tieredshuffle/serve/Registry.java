package io.tieredshuffle.serve;

import io.tieredshuffle.buffer.PageRun;
import io.tieredshuffle.buffer.ReadBuffer;
import io.tieredshuffle.format.Listing;
import io.tieredshuffle.format.Query;
import io.tieredshuffle.format.Slice;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.Tiers;
import java.io.IOException;
import java.time.Duration;
import java.util.Collection;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.BiFunction;
import org.apache.flink.annotation.Internal;

/** The partitions of this TaskManager. Thread-safe. */
@Internal
public final class Registry implements Producer, AutoCloseable {
    private static final int EXPIRY_CHECKS = 4;

    private final Catalogs catalogs = new Catalogs();
    private final Tiers tiers;
    private final Indexes indexes;
    private final Losses losses;
    private final Expiry expiry;

    public Registry(Tiers tiers, Indexes indexes) {
        this.tiers = tiers;
        this.indexes = indexes;
        losses = new Losses(tiers, catalogs::of);
        expiry = new Expiry(tiers.timeouts(), tiers.clock());
        Duration shortest =
                Collections.min(
                        List.of(tiers.timeouts().unusedCopy(), tiers.timeouts().abandonedOutput()));
        long period = shortest.toMillis() / EXPIRY_CHECKS;
        tiers.timer().scheduleWithFixedDelay(this::expire, period, period, TimeUnit.MILLISECONDS);
    }

    /** Starts a partition. */
    public Catalog create(Output output) {
        Catalog catalog = new Catalog(output, tiers, indexes);
        catalogs.add(catalog);
        return catalog;
    }

    /** Deletes a partition from every tier. */
    public void delete(Catalog catalog) {
        catalogs.remove(catalog);
        catalog.release(true);
    }

    /** A live view of all partitions. */
    public Collection<Catalog> catalogs() {
        return catalogs.all();
    }

    public int size() {
        return catalogs.all().size();
    }

    public LocalCopy copy(Ticket ticket, Slice slice) throws IOException {
        Catalog catalog = get(ticket, slice.partition);
        catalog.touch();
        return catalog.copy(slice.segmentId, slice.offset, slice.length);
    }

    @Override
    public CompletableFuture<Listing> locate(Ticket ticket, Query query) {
        Planner planner = planner(ticket, query);
        if (planner.hasNews()) {
            return planner.plan();
        }
        CompletableFuture<Void> news = new CompletableFuture<>();
        for (Query.Cursor cursor : query.cursors) {
            catalogs.find(ticket, cursor.partition)
                    .ifPresentOrElse(
                            catalog -> catalog.await(cursor, news), () -> news.complete(null));
        }
        CompletableFuture<Listing> answer =
                news.thenCompose(woken -> planner(ticket, query).plan());
        Futures.cancelWith(answer, news);
        return answer;
    }

    @Override
    public CompletableFuture<Void> fetch(Ticket ticket, List<Slice> slices, PageRun into) {
        return read(ticket, slices, (position, end) -> ReadBuffer.of(into, position, end));
    }

    /**
     * Reads slices side by side, so that their tier can order and merge the reads.
     *
     * @param memory gives the buffer for a range of the bytes, which is closed when all is over
     */
    public CompletableFuture<Void> read(
            Ticket ticket, List<Slice> slices, BiFunction<Integer, Integer, ReadBuffer> memory) {
        CompletableFuture<Void> all = new CompletableFuture<>();
        AtomicInteger left = new AtomicInteger(slices.size());
        for (int i = 0, position = 0;
                i < slices.size() && !all.isDone();
                position += slices.get(i++).length) {
            int index = i;
            Slice slice = slices.get(i);
            try {
                LocalCopy copy = copy(ticket, slice);
                ReadBuffer buffer = memory.apply(position, position + slice.length);
                CompletableFuture<Void> read = copy.read(slice.offset, buffer);
                all.whenComplete(
                        (done, error) -> {
                            read.cancel(false);
                            buffer.close();
                        });
                read.whenComplete(
                        (done, error) -> {
                            if (error != null) {
                                all.completeExceptionally(
                                        new SliceException(index, copy.explain(error)));
                            } else if (left.decrementAndGet() == 0) {
                                all.complete(null);
                            }
                        });
            } catch (IOException e) {
                all.completeExceptionally(new SliceException(index, e));
            }
        }
        return tiers.withTimeout(all);
    }

    @Override
    public void discard(Ticket ticket, int partition, int segmentId) {
        catalogs.find(ticket, partition).ifPresent(catalog -> catalog.discard(segmentId));
    }

    @Override
    public CompletableFuture<Boolean> release(Ticket ticket, int partition) {
        Optional<Catalog> found = catalogs.find(ticket, partition);
        found.ifPresent(this::delete);
        return CompletableFuture.completedFuture(found.isPresent());
    }

    @Override
    public void reportLoss(Ticket ticket, int damagedPack) {
        List<Catalog> partitions = catalogs.of(ticket);
        boolean isKnown =
                partitions.stream()
                        .flatMap(catalog -> catalog.batches().stream())
                        .anyMatch(
                                batch ->
                                        batch.packed != null
                                                && batch.packed.pack.number == damagedPack);
        if (!partitions.isEmpty()) {
            losses.report(ticket, isKnown ? damagedPack : NO_PACK);
        }
    }

    @Override
    public CompletableFuture<Watch.News> watch(Watch watch) {
        CompletableFuture<Watch.News> answer =
                losses.watch(watch, catalogs.heldAmong(watch.shards));
        // A JobManager names a shard before its first task is deployed, so look when it ends.
        answer.whenComplete((news, error) -> expiry.watched(catalogs.heldAmong(watch.shards)));
        CompletableFuture<Watch.News> withUsage =
                answer.thenApply(
                        news ->
                                news.withUsage(
                                        tiers.ledgers().figuresOf(watch.job),
                                        remoteBytesOf(watch.shards)));
        Futures.cancelWith(withUsage, answer);
        return withUsage;
    }

    @Override
    public CompletableFuture<long[]> sizes(Ticket ticket, int partition) {
        return catalogs.find(ticket, partition)
                .filter(catalog -> catalog.isFinished() && !losses.isLost(ticket, partition))
                .map(Catalog::rawBytes)
                .filter(sizes -> sizes.length > 0)
                .map(CompletableFuture::completedFuture)
                .orElseGet(() -> CompletableFuture.failedFuture(absence(ticket, partition)));
    }

    /** Sends JobManagers the latest figures now, and tells whether any was waiting for news. */
    public boolean answerWatches() {
        return losses.answerWatches();
    }

    /** Tells whether a JobManager has said that the shard's TaskManager is gone. */
    public boolean isGone(Ticket shard) {
        return losses.isGone(shard);
    }

    /** Deletes all but what outlives this TaskManager. */
    @Override
    public void close() {
        catalogs.all().forEach(this::drop);
    }

    private Planner planner(Ticket ticket, Query query) {
        Planner planner = new Planner(indexes, query);
        for (int i = 0; i < query.cursors.size(); i++) {
            Query.Cursor cursor = query.cursors.get(i);
            try {
                planner.add(i, get(ticket, cursor.partition).unread(cursor));
            } catch (IOException e) {
                planner.fail(i, e);
            }
        }
        return planner;
    }

    private void expire() {
        expiry.due(catalogs.all()).forEach(this::drop);
    }

    private void drop(Catalog catalog) {
        catalogs.remove(catalog);
        catalog.release(false);
    }

    /** It names every shard, or the JobManager would go on counting one that has been emptied. */
    private Map<Ticket, Long> remoteBytesOf(List<Ticket> shards) {
        Map<Ticket, Long> bytes = new HashMap<>();
        for (Ticket shard : shards) {
            bytes.put(
                    shard,
                    catalogs.of(shard).stream()
                            .mapToLong(each -> each.footprint.remoteBytes())
                            .sum());
        }
        return bytes;
    }

    private Catalog get(Ticket ticket, int partition) throws IOException {
        return catalogs.find(ticket, partition).orElseThrow(() -> absence(ticket, partition));
    }

    private IOException absence(Ticket ticket, int partition) {
        return losses.isLost(ticket, partition)
                ? new IOException("Its TaskManager has found its data lost")
                : new UnknownPartitionException();
    }
}
