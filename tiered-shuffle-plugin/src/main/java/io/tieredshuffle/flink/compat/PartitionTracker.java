package io.tieredshuffle.flink.compat;

import java.lang.reflect.Field;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.annotation.Internal;
import org.apache.flink.runtime.io.network.partition.ResultPartitionID;
import org.apache.flink.runtime.jobmaster.JobMaster;
import org.apache.flink.runtime.shuffle.JobShuffleContext;
import org.apache.flink.runtime.shuffle.JobShuffleContextImpl;

/**
 * Reaches a job's partition tracker from any thread. Flink's own way is safe only on the main one.
 */
@Internal
public final class PartitionTracker {
    private PartitionTracker() {}

    /** Has Flink forget partitions, so that the next failure of a consumer reruns them together. */
    public static CompletableFuture<?> stopTracking(
            JobShuffleContext job, List<ResultPartitionID> partitions) {
        if (job instanceof JobShuffleContextImpl) {
            Field field = Reflection.field(JobShuffleContextImpl.class, "jobMasterGateway");
            Object master = Reflection.get(() -> field.get(job));
            if (master instanceof JobMaster) {
                return ((JobMaster) master)
                        .getGateway()
                        .stopTrackingAndReleasePartitions(partitions);
            }
        }
        return job.stopTrackingAndReleasePartitions(partitions);
    }
}
