package io.tieredshuffle.disk;

import io.tieredshuffle.api.Batch;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.TierException;
import io.tieredshuffle.api.TierPartition;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import javax.annotation.concurrent.GuardedBy;
import org.apache.flink.util.concurrent.FutureUtils;
import org.jspecify.annotations.Nullable;

/**
 * The files of one partition, and where its batches lie in them. A batch's address is its segment
 * ID. A file is deleted when it holds no batch and none is being appended to it.
 */
final class DiskPartition implements TierPartition {
    private final DiskTier tier;
    private final PartitionId id;

    /** For each folder, the one thread that changes this partition's files in it. */
    @GuardedBy("this")
    private final @Nullable IoThread[] threads;

    /** For each folder, the file that was last appended to. */
    @GuardedBy("this")
    private final @Nullable DataFile[] newest;

    /** The files that are not yet deleted, each with its batches and appends counted. */
    @GuardedBy("this")
    private final Map<DataFile, Integer> holds = new HashMap<>(2);

    @GuardedBy("this")
    private BatchTable batches = new BatchTable();

    @GuardedBy("this")
    private @Nullable CompletableFuture<Void> released;

    DiskPartition(DiskTier tier, PartitionId id, int folders) {
        this.tier = tier;
        this.id = id;
        threads = new IoThread[folders];
        newest = new DataFile[folders];
    }

    @Override
    public CompletableFuture<Void> write(Batch batch) {
        return tier.write(this, batch);
    }

    @Override
    public OptionalLong locate(int segmentId) {
        return find(segmentId) == null ? OptionalLong.empty() : OptionalLong.of(segmentId);
    }

    @Override
    public CompletableFuture<Void> release() {
        CompletableFuture<Void> deleted = new CompletableFuture<>();
        List<DataFile> files;
        synchronized (this) {
            if (released != null) {
                return released.copy();
            }
            released = deleted;
            batches = new BatchTable();
            files = new ArrayList<>(holds.keySet());
        }
        CompletableFuture<?>[] deletions =
                files.stream().map(DataFile::release).toArray(CompletableFuture<?>[]::new);
        tier.forget(id, this);
        FutureUtils.forward(CompletableFuture.allOf(deletions), deleted);
        return deleted.copy();
    }

    synchronized boolean isReleased() {
        return released != null;
    }

    synchronized @Nullable StoredBatch find(int segmentId) {
        return batches.get(segmentId);
    }

    CompletableFuture<Void> free(int segmentId) {
        StoredBatch freed;
        synchronized (this) {
            freed = batches.remove(segmentId);
        }
        return freed == null ? CompletableFuture.completedFuture(null) : dropHold(freed.file);
    }

    synchronized IoThread threadIn(Folder folder) throws TierException {
        checkNotReleased();
        IoThread thread = threads[folder.index];
        if (thread == null) {
            thread = folder.nextWriteThread();
            threads[folder.index] = thread;
        }
        return thread;
    }

    /**
     * Returns the file for the next batch, with a hold that the caller drops. It is called on the
     * folder's {@link #threadIn thread}.
     */
    DataFile holdFileFor(int bytes, Folder folder) throws IOException {
        DataFile file;
        synchronized (this) {
            file = newest[folder.index];
        }
        boolean fits = file != null && file.canAppend(bytes);
        synchronized (this) {
            checkNotReleased();
            if (file == null || !fits || holds.getOrDefault(file, 0) == 0) {
                file = folder.newFile(id.id(), threadIn(folder));
                newest[folder.index] = file;
            }
            holds.merge(file, 1, Integer::sum);
            return file;
        }
    }

    /** Makes a batch readable. The caller still holds its file. */
    void add(int segmentId, StoredBatch batch) throws TierException {
        StoredBatch replaced;
        synchronized (this) {
            checkNotReleased();
            holds.merge(batch.file, 1, Integer::sum);
            replaced = batches.put(segmentId, batch);
        }
        if (replaced != null) {
            dropHold(replaced.file);
        }
    }

    /** If this was the last hold, the future is done when the file is deleted. */
    CompletableFuture<Void> dropHold(DataFile file) {
        synchronized (this) {
            if (holds.merge(file, -1, Integer::sum) > 0) {
                return CompletableFuture.completedFuture(null);
            }
        }
        return file.releaseAfterReads().whenComplete((ignored, failure) -> forget(file)).copy();
    }

    private synchronized void forget(DataFile file) {
        holds.remove(file);
    }

    @GuardedBy("this")
    private void checkNotReleased() throws TierException {
        if (released != null) {
            throw TierException.failed("the partition was released.", null);
        }
    }
}
