package io.tieredshuffle.bench.cluster;

import org.apache.flink.annotation.Internal;

/**
 * What went to and came from S3, headers included.
 *
 * @param writes those of the requests that S3 bills as writes: uploads and listings
 * @param reads those that it bills as reads; deletions are neither
 */
@Internal
public record Traffic(long requests, long writes, long reads, long bytesUp, long bytesDown) {
    public static final Traffic NONE = new Traffic(0, 0, 0, 0, 0);

    /** The price of the requests in US cents, in S3 Standard in us-east-1. */
    public double cents() {
        return (writes * 0.5 + reads * 0.04) / 1000;
    }

    Traffic since(Traffic earlier) {
        return new Traffic(
                requests - earlier.requests,
                writes - earlier.writes,
                reads - earlier.reads,
                bytesUp - earlier.bytesUp,
                bytesDown - earlier.bytesDown);
    }
}
