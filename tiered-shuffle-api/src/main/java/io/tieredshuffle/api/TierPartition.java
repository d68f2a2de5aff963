package io.tieredshuffle.api;

import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.annotation.PublicEvolving;

/** What one tier holds of one partition. The rules of {@link Tier} apply. */
@PublicEvolving
public interface TierPartition {
    /**
     * Stores a batch, whole or not at all. Any failure declines it, and the next tier is asked; a
     * {@link TierException} says why, and whether to ask again. Several writes may be under way,
     * segment IDs have gaps and may come in any order, and a declined ID may be offered again.
     *
     * @param batch readable until the future is done
     */
    CompletableFuture<Void> write(Batch batch);

    /** Returns the address of the batch with this segment ID, if this tier holds it. */
    OptionalLong locate(int segmentId);

    /** Frees a batch that has been consumed. Called for transient tiers only. */
    default void discard(int segmentId) {}

    /**
     * Deletes everything, including what writes under way may yet store. Later writes fail; reads
     * fail or give the right bytes. It may be called twice. A shared tier's partition that outlives
     * its TaskManager is dropped without this call.
     */
    CompletableFuture<Void> release();
}
