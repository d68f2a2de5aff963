package io.tieredshuffle.api;

import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.annotation.PublicEvolving;

/**
 * Finds and deletes what any process stored in a shared tier, and touches nothing else in the
 * store. Deleting what is not there succeeds. The rules of {@link Tier} apply.
 */
@PublicEvolving
public interface Housekeeping {
    CompletableFuture<Void> delete(PartitionId partition);

    /** Deletes a run but for some partitions. With none to keep, its lease goes too. */
    CompletableFuture<Void> delete(Run run, Set<PartitionId> keep);

    /**
     * Reads a run's lease anew, and deletes the run if that ended before {@code now}. The result
     * tells whether it did. A tier should stop deleting when it finds the lease renewed.
     */
    default CompletableFuture<Boolean> deleteIfExpired(Run run, Instant now) {
        return leases().thenCompose(
                        ends ->
                                ends.getOrDefault(run, now).isBefore(now)
                                        ? delete(run, Set.of()).thenApply(deleted -> true)
                                        : CompletableFuture.completedFuture(false));
    }

    /** Starts the run's lease again from now. */
    CompletableFuture<Void> renew(Run run);

    /** Lists the runs in the store, each with the time at which its lease ends. */
    CompletableFuture<Map<Run, Instant>> leases();

    /** Lists the batches of a run, including what failed writes left. */
    CompletableFuture<List<Stored>> contents(Run run);

    /** Checks, in one attempt and a few requests, that the store exists and lets us in. */
    CompletableFuture<Void> probe();

    /** A batch found in the store. */
    final class Stored {
        private final PartitionId partition;
        private final int segmentId;
        private final long address;
        private final long size;

        public Stored(PartitionId partition, int segmentId, long address, long size) {
            this.partition = partition;
            this.segmentId = segmentId;
            this.address = address;
            this.size = size;
        }

        public PartitionId partition() {
            return partition;
        }

        public int segmentId() {
            return segmentId;
        }

        public long address() {
            return address;
        }

        public long size() {
            return size;
        }
    }
}
