package io.tieredshuffle.bench.cluster;

import org.apache.flink.annotation.Internal;

/**
 * The machines that a cluster seems to run on.
 *
 * @param diskMebibytes the size of each TaskManager's file system, or 0 for the host's own
 * @param slowLink whether all processes share one link of 1 Gbit/s
 * @param coldReads whether shuffle files leave the page cache before consumers read
 */
@Internal
public record Conditions(int taskManagers, int diskMebibytes, boolean slowLink, boolean coldReads) {
    public static final Conditions USUAL = new Conditions(2, 0, false, false);

    public Conditions withTaskManagers(int count) {
        return new Conditions(count, diskMebibytes, slowLink, coldReads);
    }

    public Conditions withDisks(int mebibytes) {
        return new Conditions(taskManagers, mebibytes, slowLink, coldReads);
    }

    public Conditions withSlowLink() {
        return new Conditions(taskManagers, diskMebibytes, true, coldReads);
    }

    public Conditions withColdReads() {
        return new Conditions(taskManagers, diskMebibytes, slowLink, true);
    }
}
