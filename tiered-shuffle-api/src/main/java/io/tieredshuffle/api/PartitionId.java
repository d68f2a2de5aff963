package io.tieredshuffle.api;

import java.io.Serializable;
import java.util.UUID;
import org.apache.flink.annotation.PublicEvolving;
import org.jspecify.annotations.Nullable;

/** Names the output of one attempt of one producer on one edge. */
@PublicEvolving
public final class PartitionId implements Serializable {
    private static final long serialVersionUID = 1L;

    private final Run run;
    private final UUID id;

    public PartitionId(Run run, UUID id) {
        this.run = run;
        this.id = id;
    }

    public Run run() {
        return run;
    }

    /** Random, unique by itself, and as text safe as part of a path. */
    public UUID id() {
        return id;
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof PartitionId
                && id.equals(((PartitionId) other).id)
                && run.equals(((PartitionId) other).run);
    }

    @Override
    public int hashCode() {
        return id.hashCode();
    }

    @Override
    public String toString() {
        return run + "/" + id;
    }
}
