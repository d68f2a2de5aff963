package io.tieredshuffle.flink.compat;

import java.util.Optional;
import java.util.Set;
import org.apache.flink.annotation.Internal;
import org.apache.flink.api.common.JobID;
import org.apache.flink.util.MdcUtils;
import org.slf4j.MDC;

/** Finds out which job is calling, where Flink 1.20 does not say. */
@Internal
public final class CallingJob {
    private CallingJob() {}

    /**
     * A job's main thread has its ID in the logging context, unless the logging library keeps none.
     */
    public static Optional<JobID> among(Set<JobID> jobs) {
        String logged = MDC.get(MdcUtils.JOB_ID);
        return jobs.stream()
                .filter(id -> logged == null ? jobs.size() == 1 : id.toHexString().equals(logged))
                .findFirst();
    }
}
