package io.tieredshuffle.api;

import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.annotation.PublicEvolving;

/** A tier that every process can read, so that its data can outlive a TaskManager. */
@PublicEvolving
public interface SharedTier extends Tier {
    /**
     * Stores the manifest of a partition that was created here and is not released, trying until
     * the I/O timeout. {@link TierPartition#release} deletes it too.
     */
    CompletableFuture<Void> writeManifest(PartitionId partition, byte[] manifest);

    /** Reads a manifest, or gives nothing if there is none. One above the limit is a failure. */
    CompletableFuture<Optional<byte[]>> readManifest(PartitionId partition, int maxBytes);

    Housekeeping housekeeping();
}
