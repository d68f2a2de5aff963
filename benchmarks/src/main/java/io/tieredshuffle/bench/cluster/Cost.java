package io.tieredshuffle.bench.cluster;

import org.apache.flink.annotation.Internal;

/**
 * What one job took.
 *
 * @param seconds its run time, as the JobManager reports it
 * @param cpuSeconds of both TaskManagers
 * @param diskBytes the peak size of the shuffle files of both TaskManagers
 * @param s3Bytes sent to S3
 * @param s3Requests of all kinds
 */
@Internal
public record Cost(
        double seconds, double cpuSeconds, long diskBytes, long s3Bytes, long s3Requests) {
    public static final Cost NONE = new Cost(0, 0, 0, 0, 0);
}
