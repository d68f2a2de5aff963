package io.tieredshuffle.bench.micro;

/**
 * What a store is asked to do for one edge. An S3 plugin makes a fixed number of requests of each.
 *
 * @param writes of objects and manifests
 * @param reads of ranges and manifests
 * @param folders of packs or partitions, each deleted once
 */
record Calls(long writes, long reads, long folders) {
    private static final double TOLERANCE = 0.25;

    /** Tells whether each kind of call is within a quarter of its prediction. */
    boolean confirm(Calls predicted) {
        return isNear(writes, predicted.writes)
                && isNear(reads, predicted.reads)
                && isNear(folders, predicted.folders);
    }

    private static boolean isNear(long counted, long predicted) {
        return Math.abs(counted - predicted) <= TOLERANCE * predicted;
    }
}
