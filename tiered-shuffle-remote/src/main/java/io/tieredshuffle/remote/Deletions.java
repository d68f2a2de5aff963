package io.tieredshuffle.remote;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.api.TierException;
import java.io.IOException;
import java.time.Duration;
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
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.apache.flink.util.concurrent.FutureUtils;
import org.apache.flink.util.function.ThrowingRunnable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Deletes what bears our names and nothing else, and knows which deletions are unfinished. */
final class Deletions {
    private static final Logger LOG = LoggerFactory.getLogger(Deletions.class);
    private static final int WIDTH = 8;

    private final Store store;
    private final Retries retries;
    private final Threads threads;
    private final Duration timeout;
    private final Lane lane;
    private final Unfinished pending = new Unfinished();
    private final Map<PartitionId, CompletableFuture<Void>> underWay = new ConcurrentHashMap<>();

    Deletions(Store store, Retries retries, Threads threads, Duration patience, Duration timeout) {
        this.store = store;
        this.retries = retries;
        this.threads = threads;
        this.timeout = timeout;
        lane = new Lane(threads, WIDTH, patience);
    }

    /** If this fails, the object goes with its partition. */
    void failedAttempt(String key) {
        track(step(key, () -> store.delete(key)))
                .exceptionally(
                        failure -> {
                            LOG.debug("Cannot delete the failed upload {}", key, failure);
                            return null;
                        });
    }

    CompletableFuture<Void> partition(PartitionId partition) {
        CompletableFuture<Void> deletion =
                step(Layout.folder(partition), () -> deleteNow(partition));
        underWay.put(partition, deletion);
        deletion.whenComplete((ignored, failure) -> underWay.remove(partition, deletion));
        return track(deletion);
    }

    /** An upload that ends after its partition's release may have made its folders again. */
    CompletableFuture<Void> lateUpload(PartitionId partition) {
        return track(partition(partition).thenCompose(deleted -> prune(partition.run())));
    }

    /** Waits, no longer than the I/O timeout, until an upload has ended and been deleted. */
    CompletableFuture<Void> awaitUpload(CompletableFuture<Void> settled) {
        CompletableFuture<Void> wait = settled.copy();
        Future<?> alarm =
                threads.schedule(timeout, () -> wait.completeExceptionally(stillUploading()));
        wait.whenComplete((ignored, failure) -> alarm.cancel(false));
        return track(wait);
    }

    CompletableFuture<Void> run(Run run, Set<PartitionId> keep) {
        String folder = Layout.folder(run);
        return track(
                retries.<Optional<List<Store.Entry>>>action("delete " + folder, lane)
                        .unhurried()
                        .run(() -> store.list(folder))
                        .thenCompose(
                                found ->
                                        found.map(entries -> deleteListed(run, entries, keep))
                                                .orElseGet(FutureUtils::completedVoidFuture)));
    }

    /** Waits for the unfinished deletions, and for those that they lead to. */
    void finish(Duration limit) {
        long deadline = System.nanoTime() + limit.toNanos();
        try {
            for (List<CompletableFuture<?>> open = pending.snapshot();
                    !open.isEmpty();
                    open = pending.snapshot()) {
                FutureUtils.completeAll(open)
                        .exceptionally(reportedElsewhere -> null)
                        .get(deadline - System.nanoTime(), TimeUnit.NANOSECONDS);
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        } catch (ExecutionException | TimeoutException e) {
            LOG.warn("Some remote shuffle data is not yet deleted; it goes when its lease ends.");
        }
    }

    /** Fails the waits that {@link Retries#close} does not reach. */
    void close() {
        pending.failAll(Deletions::stillUploading);
    }

    private static TierException stillUploading() {
        return TierException.failed("an upload has not ended, so cannot be deleted yet", null);
    }

    private CompletableFuture<Void> deleteListed(
            Run run, List<Store.Entry> entries, Set<PartitionId> keep) {
        List<CompletableFuture<Void>> partitions =
                entries.stream()
                        .flatMap(entry -> Layout.asPartition(run, entry).stream())
                        .filter(partition -> !keep.contains(partition))
                        .map(this::joinOrStart)
                        .collect(Collectors.toList());
        CompletableFuture<Void> deleted = FutureUtils.completeAll(partitions);
        if (!keep.isEmpty()) {
            return deleted;
        }
        String folder = Layout.folder(run);
        return deleted.thenCompose(
                        ignored -> step(folder, () -> deleteEach(folder, entries, Layout::isLease)))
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
        Optional<List<Store.Entry>> found = store.list(folder);
        if (found.isEmpty()) {
            return;
        }
        List<Store.Entry> entries = found.get();
        if (entries.isEmpty()) {
            store.deleteIfEmpty(folder);
        } else if (entries.stream().allMatch(Layout::isBatchOrManifest)) {
            store.deleteFolder(folder, entries);
        } else {
            deleteEach(folder, entries, Layout::isBatchOrManifest);
        }
    }

    private void deleteEach(String folder, List<Store.Entry> entries, Predicate<Store.Entry> ours)
            throws IOException {
        for (Store.Entry entry : entries) {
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
        return retries.<Void>action("delete " + key, lane).unhurried().perform(call);
    }

    /** Returns a copy, so that a caller who stops waiting does not stop the deletion. */
    private CompletableFuture<Void> track(CompletableFuture<Void> deletion) {
        pending.add(deletion);
        return deletion.copy();
    }
}
