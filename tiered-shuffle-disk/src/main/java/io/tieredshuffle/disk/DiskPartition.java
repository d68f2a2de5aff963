package io.tieredshuffle.disk;

import io.tieredshuffle.api.Batch;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.TierException;
import io.tieredshuffle.api.TierPartition;

import org.apache.flink.util.concurrent.FutureUtils;
import org.jspecify.annotations.Nullable;

import java.io.IOException;
import java.util.Arrays;
import java.util.Objects;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;

import javax.annotation.concurrent.GuardedBy;

/** The files of one partition, and where its batches lie in them, at 12 bytes a batch. */
final class DiskPartition implements TierPartition {
    private final DiskTier tier;
    private final PartitionId id;
    private final @Nullable DataFile[] files;

    // Sorted by segment ID.
    @GuardedBy("this")
    private int[] segmentIds = {};

    @GuardedBy("this")
    private long[] addresses = {};

    @GuardedBy("this")
    private int batches;

    @GuardedBy("this")
    private @Nullable CompletableFuture<Void> released;

    DiskPartition(DiskTier tier, PartitionId id, int folders) {
        this.tier = tier;
        this.id = id;
        files = new DataFile[folders];
    }

    @Override
    public CompletableFuture<Void> write(Batch batch) {
        return tier.write(this, batch);
    }

    @Override
    public synchronized OptionalLong locate(int segmentId) {
        int at = Arrays.binarySearch(segmentIds, 0, batches, segmentId);
        return at < 0 ? OptionalLong.empty() : OptionalLong.of(addresses[at]);
    }

    @Override
    public CompletableFuture<Void> release() {
        CompletableFuture<Void> deleted = new CompletableFuture<>();
        synchronized (this) {
            if (released != null) {
                return released.copy();
            }
            released = deleted;
            batches = 0;
        }
        CompletableFuture<?>[] deletions =
                Arrays.stream(files)
                        .filter(Objects::nonNull)
                        .map(DataFile::release)
                        .toArray(CompletableFuture<?>[]::new);
        tier.forget(id, this);
        FutureUtils.forward(CompletableFuture.allOf(deletions), deleted);
        return deleted.copy();
    }

    synchronized DataFile fileIn(Folder folder) throws TierException {
        if (released != null) {
            throw TierException.failed("the partition was released.", null);
        }
        DataFile file = files[folder.index];
        if (file == null) {
            file = folder.newFile(id.id());
            files[folder.index] = file;
        }
        return file;
    }

    /** Returns the file that holds this range of a batch, if any does. */
    synchronized @Nullable DataFile fileAt(long address, int offset, int length) {
        int folder = Address.folder(address);
        DataFile file = folder < files.length ? files[folder] : null;
        long end = Address.position(address) + offset + length;
        return file != null && offset >= 0 && length >= 0 && end <= file.length() ? file : null;
    }

    synchronized void add(int segmentId, Folder folder, long position) throws IOException {
        if (released != null) {
            throw new IOException("The partition was released");
        }
        int at = Arrays.binarySearch(segmentIds, 0, batches, segmentId);
        if (at < 0) {
            at = -at - 1;
            if (batches == segmentIds.length) {
                segmentIds = Arrays.copyOf(segmentIds, batches + batches / 2 + 2);
                addresses = Arrays.copyOf(addresses, segmentIds.length);
            }
            System.arraycopy(segmentIds, at, segmentIds, at + 1, batches - at);
            System.arraycopy(addresses, at, addresses, at + 1, batches - at);
            batches++;
        }
        segmentIds[at] = segmentId;
        addresses[at] = Address.of(folder.index, position);
    }
}
