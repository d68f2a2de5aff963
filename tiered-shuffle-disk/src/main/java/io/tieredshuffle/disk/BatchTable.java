package io.tieredshuffle.disk;

import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/** A partition's batches by segment ID, in far less heap than a map takes. Not thread-safe. */
final class BatchTable {
    private int[] sortedIds = {};
    private StoredBatch[] batches = {};
    private int count;

    @Nullable StoredBatch get(int segmentId) {
        int at = find(segmentId);
        return at < 0 ? null : batches[at];
    }

    /** Returns the batch that had this ID before. */
    @Nullable StoredBatch put(int segmentId, StoredBatch batch) {
        StoredBatch replaced = remove(segmentId);
        if (count == sortedIds.length) {
            sortedIds = Arrays.copyOf(sortedIds, count + count / 2 + 2);
            batches = Arrays.copyOf(batches, sortedIds.length);
        }
        int at = -find(segmentId) - 1;
        shiftTail(at, at + 1);
        sortedIds[at] = segmentId;
        batches[at] = batch;
        return replaced;
    }

    @Nullable StoredBatch remove(int segmentId) {
        int at = find(segmentId);
        if (at < 0) {
            return null;
        }
        StoredBatch removed = batches[at];
        shiftTail(at + 1, at);
        Arrays.fill(batches, count, count + 1, null);
        return removed;
    }

    private int find(int segmentId) {
        return Arrays.binarySearch(sortedIds, 0, count, segmentId);
    }

    private void shiftTail(int from, int to) {
        System.arraycopy(sortedIds, from, sortedIds, to, count - from);
        System.arraycopy(batches, from, batches, to, count - from);
        count += to - from;
    }
}
