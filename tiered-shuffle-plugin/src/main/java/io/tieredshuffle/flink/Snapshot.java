package io.tieredshuffle.flink;

import io.tieredshuffle.api.Run;
import java.util.Collection;
import org.apache.flink.annotation.Internal;
import org.apache.flink.runtime.shuffle.ShuffleMasterSnapshot;

/** What a new JobManager needs of a job: what to clean up, and what it may reuse. */
@Internal
public final class Snapshot implements ShuffleMasterSnapshot {
    private static final long serialVersionUID = 1L;

    public final Run[] runs;
    public final TieredDescriptor[] durable;

    public Snapshot(Collection<Run> runs, Collection<TieredDescriptor> durable) {
        this.runs = runs.toArray(new Run[0]);
        this.durable = durable.toArray(new TieredDescriptor[0]);
    }

    @Override
    public boolean isIncremental() {
        return false;
    }
}
