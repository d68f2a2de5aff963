package io.tieredshuffle.serve;

import io.tieredshuffle.api.Sink;
import io.tieredshuffle.format.Listing;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.annotation.Internal;

/**
 * The TaskManager that wrote a partition, in this process or another. It keeps no state for a
 * consumer, so any request can be repeated. No method blocks, and every future can be cancelled.
 * Futures fail with {@link UnreachableException} or {@link UnknownPartitionException} if asking
 * again may help.
 */
@Internal
public interface Producer {
    /** The most bytes in one fetch. */
    int MAX_FETCH_BYTES = 4 << 20;

    /**
     * Lists batches from a segment ID on, for the subpartitions from first to last inclusive. The
     * answer comes when there is such a batch or the partition has ended.
     */
    CompletableFuture<Listing> locate(Ticket ticket, int first, int last, int fromSegment);

    /** Fills the sink from the producer's copy of a batch. */
    CompletableFuture<Void> fetch(Ticket ticket, int segmentId, int offset, Sink sink);

    /** Frees a batch of a transient tier, which has been consumed. */
    void discard(Ticket ticket, int segmentId);

    /** Frees the producer's copies of a partition that outlives it. */
    CompletableFuture<Void> release(Ticket ticket);
}
