package io.tieredshuffle.serve;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.format.RunKey;
import org.apache.flink.annotation.Internal;
import org.jspecify.annotations.Nullable;

/** What the JobManager has decided about one partition. */
@Internal
public final class Output {
    /** What becomes of a partition when its TaskManager goes. */
    public enum Durability {
        /** It is lost. */
        NONE,
        /** Shared tiers get all of it while it is written, and then a manifest. */
        MIRRORED,
        /** It gets its copy in shared tiers, and a manifest, only if its TaskManager is drained. */
        DRAINABLE
    }

    public final Ticket ticket;

    /** The partition's number within its shard. */
    public final int number;

    public final PartitionId id;
    public final Durability durability;

    /** Whether its consumers read the shard's other partitions too, so that merging them pays. */
    public final boolean allToAll;

    /** It is null if the blocks are not encrypted. */
    public final @Nullable RunKey key;

    public Output(
            Run run,
            @Nullable RunKey key,
            Ticket ticket,
            int number,
            Durability durability,
            boolean allToAll) {
        this.key = key;
        this.ticket = ticket;
        this.number = number;
        this.durability = durability;
        this.allToAll = allToAll;
        id = new PartitionId(run, ticket.partition(number));
    }
}
