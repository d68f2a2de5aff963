package io.tieredshuffle.disk;

import io.tieredshuffle.api.TierException;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * The queued reads of one file, in offset order. Small neighbours share one read of the disk. Large
 * ones go straight to their sinks, since a second copy would cost them more than a call.
 */
final class ReadPass {
    private static final int SMALL_BYTES = 16 << 10;
    private static final int MAX_GAP_BYTES = 4 << 10;
    private static final int MAX_MERGED_BYTES = 64 << 10;
    private static final ThreadLocal<ByteBuffer> BUFFER =
            ThreadLocal.withInitial(() -> ByteBuffer.allocateDirect(MAX_MERGED_BYTES));

    private static final ByteBuffer NOTHING = ByteBuffer.allocate(0);

    final DataFile file;

    /** Changed only while the pass waits, under the queue's lock. */
    final List<ReadRequest<?>> reads = new ArrayList<>();

    /** Done when the pass has let go of the file, or is given up. It never fails. */
    final CompletableFuture<Void> ended = new CompletableFuture<>();

    private long lengthOnDisk;
    private ChannelCache.@Nullable Handle handle;

    /** The bytes of the last merged read, and where they lie in the file. */
    private ByteBuffer merged = NOTHING;

    private long mergedPosition;
    private long mergedEnd = -1;

    ReadPass(DataFile file) {
        this.file = file;
    }

    void serve(ChannelCache channels) {
        for (int i = 0; i < reads.size(); i++) {
            ReadRequest<?> read = reads.get(i);
            if (read.future.isDone()) {
                continue;
            }
            try {
                if (handle == null) {
                    // A cached channel would go on reading a file that another program has deleted.
                    lengthOnDisk = file.lengthOnDisk();
                    handle = channels.acquire(file);
                }
                if (read.batch.end() > lengthOnDisk) {
                    throw new EOFException("another program has cut it short");
                }
                serve(i, handle);
            } catch (IOException | RuntimeException | Error e) {
                read.future.completeExceptionally(
                        TierException.failed("Cannot read " + file.path() + ": " + e, e));
            }
        }
        if (handle != null) {
            handle.release();
        }
        ended.complete(null);
    }

    private void serve(int index, ChannelCache.Handle open) throws IOException {
        ReadRequest<?> read = reads.get(index);
        if (isSmallCopy(read) && !isMerged(read)) {
            mergeFrom(index, open);
        }
        if (read instanceof ReadRequest.Copy && isMerged(read)) {
            ((ReadRequest.Copy) read).serveFrom(merged, mergedPosition);
        } else {
            read.serve(open);
        }
    }

    private boolean isMerged(ReadRequest<?> read) {
        return read.end() <= mergedEnd;
    }

    /** What a short read leaves out is read, and reported, by the request that wants it. */
    private void mergeFrom(int first, ChannelCache.Handle open) throws IOException {
        long start = reads.get(first).position;
        long end = reads.get(first).end();
        int next = first + 1;
        for (; next < reads.size(); next++) {
            ReadRequest<?> read = reads.get(next);
            if (!isSmallCopy(read)
                    || read.position > end + MAX_GAP_BYTES
                    || read.end() > start + MAX_MERGED_BYTES) {
                break;
            }
            end = Math.max(end, read.end());
        }
        if (next > first + 1) {
            merged = BUFFER.get().clear().limit((int) (end - start));
            mergedPosition = start;
            try {
                open.channel.read(merged, start);
            } finally {
                mergedEnd = start + merged.position();
            }
        }
    }

    private static boolean isSmallCopy(ReadRequest<?> read) {
        return read instanceof ReadRequest.Copy && read.length <= SMALL_BYTES;
    }
}
