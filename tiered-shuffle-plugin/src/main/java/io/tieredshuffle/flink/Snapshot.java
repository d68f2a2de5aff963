package io.tieredshuffle.flink;

import io.tieredshuffle.api.Run;
import java.util.Collection;
import org.apache.flink.runtime.shuffle.ShuffleMasterSnapshot;

/** What a new JobManager needs of some jobs: what to clean up, and what it may reuse. */
final class Snapshot implements ShuffleMasterSnapshot {
    private static final long serialVersionUID = 1L;

    final Run[] runs;
    final TieredDescriptor[] durable;

    Snapshot(Collection<JobData> jobs, boolean withHybrid) {
        runs = jobs.stream().flatMap(job -> job.runs().stream()).toArray(Run[]::new);
        durable =
                jobs.stream()
                        .flatMap(job -> job.save(withHybrid).stream())
                        .toArray(TieredDescriptor[]::new);
    }

    @Override
    public boolean isIncremental() {
        return false;
    }
}
