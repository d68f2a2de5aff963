package io.tieredshuffle.api;

import java.io.Closeable;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.annotation.PublicEvolving;

/**
 * A place that stores segments.
 *
 * <p>Every method of a tier and its partitions may be called from any thread, at once, and from an
 * event loop, so none may block but {@link #close}. Failure is reported through the future. Callers
 * may cancel a future, and the tier should then drop the work. Callbacks on a future are short, and
 * may call the tier again, so complete futures outside of locks.
 */
@PublicEvolving
public interface Tier extends Closeable {
    /** Starts a partition, without I/O: most partitions never write to the lower tiers. */
    TierPartition create(PartitionId partition);

    /**
     * Fills the sink from a stored batch. It fails if the bytes are gone, are cut short, or cannot
     * be had within the I/O timeout. The caller verifies them.
     *
     * @param address from {@link TierPartition#locate}; it may have come over the network, so a
     *     wrong one must fail or read other bytes of this partition, and nothing else
     * @param offset from the start of the batch
     */
    CompletableFuture<Void> read(PartitionId partition, long address, int offset, Sink sink);

    /** The size that batches stay within. A batch may pass it by a few network buffers. */
    default int maxBatchBytes() {
        return Integer.MAX_VALUE;
    }

    /**
     * Stops the tier, in bounded time, and fails what is under way. Deletions that were asked for
     * are given the chance to finish. What a local tier still holds is removed.
     */
    @Override
    void close() throws IOException;
}
