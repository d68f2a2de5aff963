package io.tieredshuffle.remote.cleanup;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.api.TierException;
import io.tieredshuffle.remote.store.CallQueue;
import io.tieredshuffle.remote.store.Layout;
import io.tieredshuffle.remote.store.PendingFutures;
import io.tieredshuffle.remote.store.RemoteStore;
import io.tieredshuffle.remote.store.Retries;
import io.tieredshuffle.remote.store.TierThreads;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Function;
import java.util.function.LongSupplier;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.apache.flink.annotation.Internal;
import org.apache.flink.util.concurrent.FutureUtils;
import org.apache.flink.util.function.ThrowingRunnable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Deletes files with our names and nothing else, and tracks the unfinished deletions. */
@Internal
public final class Deletions {
    private static final Logger LOG = LoggerFactory.getLogger(Deletions.class);
    private static final int WIDTH = 8;

    /** A sweep deletes a large run in this many rounds, and reads its lease before each. */
    private static final int ROUNDS = 16;

    private static final int SMALLEST_ROUND = 4 * WIDTH;

    private final RemoteStore store;
    private final Retries retries;
    private final TierThreads threads;
    private final Duration timeout;
    private final CallQueue queue;
    private final PendingFutures pending = new PendingFutures();
    private final Map<PartitionId, CompletableFuture<Void>> underWay = new ConcurrentHashMap<>();
    private volatile boolean hasDeleted;

    public Deletions(
            RemoteStore store,
            Retries retries,
            TierThreads threads,
            Duration attemptTimeout,
            Duration timeout) {
        this.store = store;
        this.retries = retries;
        this.threads = threads;
        this.timeout = timeout;
        queue = new CallQueue(threads, WIDTH, attemptTimeout);
    }

    /** Deletes what a failed upload left. If that fails too, it is deleted with its partition. */
    public void failedAttempt(String key) {
        track(step(key, () -> store.delete(key)))
                .exceptionally(
                        failure -> {
                            LOG.debug("Cannot delete the failed upload {}", key, failure);
                            return null;
                        });
    }

    public CompletableFuture<Void> partition(PartitionId partition) {
        CompletableFuture<Void> deletion =
                step(Layout.folder(partition), () -> deleteNow(partition));
        underWay.put(partition, deletion);
        deletion.whenComplete((ignored, failure) -> underWay.remove(partition, deletion));
        return track(deletion);
    }

    /** An upload that ends after its partition's release may have made its folders again. */
    public CompletableFuture<Void> lateUpload(PartitionId partition) {
        return track(partition(partition).thenCompose(deleted -> prune(partition.run())));
    }

    /** Waits, no longer than the I/O timeout, until an upload has ended and been deleted. */
    public CompletableFuture<Void> awaitUpload(CompletableFuture<Void> settled) {
        CompletableFuture<Void> wait = settled.copy();
        Future<?> alarm =
                threads.schedule(timeout, () -> wait.completeExceptionally(stillUploading()));
        wait.whenComplete((ignored, failure) -> alarm.cancel(false));
        return track(wait);
    }

    public CompletableFuture<Void> run(Run run, Set<PartitionId> keep) {
        return track(
                list(run)
                        .thenCompose(
                                found ->
                                        found.map(entries -> deleteListed(run, entries, keep))
                                                .orElseGet(FutureUtils::completedVoidFuture)));
    }

    /** Returns false if it stopped because the run is alive, or its folder was not found. */
    CompletableFuture<Boolean> expiredRun(Run run, Instant now) {
        return track(sweepRound(run, now, Set.of(), 0));
    }

    /**
     * Deletes only what was listed together with an ended lease. Some stores list nothing while a
     * lease is being replaced, and such a listing then leads to no deletion.
     */
    private CompletableFuture<Boolean> sweepRound(
            Run run, Instant now, Set<PartitionId> done, int round) {
        return list(run)
                .thenCompose(
                        found -> {
                            if (found.isEmpty()
                                    || !Layout.leaseEnd(run, found.get()).isBefore(now)) {
                                return CompletableFuture.completedFuture(false);
                            }
                            List<PartitionId> left = partitions(run, found.get(), done);
                            int share = Math.max(SMALLEST_ROUND, left.size() / (ROUNDS - round));
                            if (left.size() <= share) {
                                return deleteAll(left)
                                        .thenCompose(deleted -> deleteLeases(run, found.get()))
                                        .thenApply(deleted -> true);
                            }
                            List<PartitionId> next = left.subList(0, share);
                            Set<PartitionId> doneThen = new HashSet<>(done);
                            doneThen.addAll(next);
                            return deleteAll(next)
                                    .thenCompose(
                                            deleted -> sweepRound(run, now, doneThen, round + 1));
                        });
    }

    private CompletableFuture<Optional<List<RemoteStore.Entry>>> list(Run run) {
        String folder = Layout.folder(run);
        return retries.<Optional<List<RemoteStore.Entry>>>action("delete " + folder, queue)
                .timedFromFirstAttempt()
                .run(() -> store.list(folder));
    }

    /** Waits for the unfinished deletions, and for those that they lead to. */
    public void finish(Duration timeout, LongSupplier nanoClock) {
        long deadline = nanoClock.getAsLong() + timeout.toNanos();
        try {
            for (List<CompletableFuture<?>> open = pending.snapshot();
                    !open.isEmpty();
                    open = pending.snapshot()) {
                FutureUtils.completeAll(open)
                        .exceptionally(reportedElsewhere -> null)
                        .get(deadline - nanoClock.getAsLong(), TimeUnit.NANOSECONDS);
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        } catch (ExecutionException | TimeoutException e) {
            LOG.warn("Some remote shuffle data is not yet deleted; it goes when its lease ends.");
        }
    }

    /** Fails the waits that {@link Retries#close} does not reach. */
    public void close() {
        pending.failAll(Deletions::stillUploading);
    }

    private static TierException stillUploading() {
        return TierException.failed("an upload has not ended, so cannot be deleted yet", null);
    }

    private CompletableFuture<Void> deleteListed(
            Run run, List<RemoteStore.Entry> entries, Set<PartitionId> keep) {
        CompletableFuture<Void> deleted = deleteAll(partitions(run, entries, keep));
        return keep.isEmpty()
                ? deleted.thenCompose(ignored -> deleteLeases(run, entries))
                : deleted;
    }

    private static List<PartitionId> partitions(
            Run run, List<RemoteStore.Entry> entries, Set<PartitionId> except) {
        return entries.stream()
                .flatMap(entry -> Layout.asPartition(run, entry).stream())
                .filter(partition -> !except.contains(partition))
                .sorted(Comparator.comparing(Deletions::mayBePack))
                .collect(Collectors.toList());
    }

    /** Packs go last, as the manifests in other folders name them. */
    private CompletableFuture<Void> deleteAll(List<PartitionId> partitions) {
        Function<Boolean, CompletableFuture<Void>> delete =
                packs ->
                        FutureUtils.completeAll(
                                partitions.stream()
                                        .filter(id -> mayBePack(id) == packs)
                                        .map(this::joinOrStart)
                                        .collect(Collectors.toList()));
        return delete.apply(false).thenCompose(done -> delete.apply(true));
    }

    /** The last 32 bits of a pack's ID are negative. */
    private static boolean mayBePack(PartitionId id) {
        return (int) id.id().getLeastSignificantBits() < 0;
    }

    private CompletableFuture<Void> deleteLeases(Run run, List<RemoteStore.Entry> entries) {
        String folder = Layout.folder(run);
        return step(folder, () -> deleteEach(folder, entries, Layout::isLease))
                .thenCompose(ignored -> prune(run));
    }

    /**
     * A job ends just after its last partitions are released, which are then still being deleted.
     */
    private CompletableFuture<Void> joinOrStart(PartitionId partition) {
        CompletableFuture<Void> deletion = underWay.get(partition);
        return deletion == null ? partition(partition) : deletion;
    }

    private void deleteNow(PartitionId partition) throws IOException {
        String folder = Layout.folder(partition);
        Optional<List<RemoteStore.Entry>> found = store.list(folder);
        if (found.isEmpty()) {
            return;
        }
        List<RemoteStore.Entry> entries = found.get();
        // A manifest that outlived its batches would make a recovering job rely on lost data.
        deleteEach(folder, entries, Layout::isManifest);
        if (entries.isEmpty()) {
            store.deleteIfEmpty(folder);
        } else if (entries.stream().allMatch(Layout::isBatchOrManifest)) {
            store.deleteFolder(folder, entries);
        } else {
            deleteEach(folder, entries, entry -> Layout.asAddress(entry).isPresent());
        }
    }

    private void deleteEach(
            String folder, List<RemoteStore.Entry> entries, Predicate<RemoteStore.Entry> ours)
            throws IOException {
        for (RemoteStore.Entry entry : entries) {
            if (ours.test(entry)) {
                store.delete(folder + "/" + entry.name());
            }
        }
    }

    /** Removes the run's folder and the job's, as far as they are empty. */
    private CompletableFuture<Void> prune(Run run) {
        return step(
                Layout.folder(run),
                () -> {
                    store.deleteIfEmpty(Layout.folder(run));
                    store.deleteIfEmpty(Layout.folder(run.job()));
                });
    }

    private CompletableFuture<Void> step(String key, ThrowingRunnable<IOException> call) {
        // The right to delete is often missing, and check must not wait for the timeout to say so.
        return retries.<Void>action("delete " + key, queue)
                .timedFromFirstAttempt()
                .retryingDenialsIf(() -> hasDeleted)
                .perform(
                        () -> {
                            call.run();
                            hasDeleted = true;
                        });
    }

    /** Returns a copy, so that a caller who stops waiting does not stop the deletion. */
    private <T> CompletableFuture<T> track(CompletableFuture<T> deletion) {
        pending.add(deletion);
        return deletion.copy();
    }
}
