package io.tieredshuffle.e2e.faults;

import io.tieredshuffle.e2e.harness.Cluster;
import java.nio.file.Path;

/** The ways to use remote storage. In each, a {@link HeldJob} puts data there. */
enum Setup {
    OVERFLOW("tiered-shuffle.disk.max-size", "5m"),
    MIRROR("tiered-shuffle.remote.mode", "mirror"),
    REMOTE_ONLY("tiered-shuffle.tiers", "remote");

    static final String LEASE = "tiered-shuffle.remote.lease";

    private final String key;
    private final String value;

    Setup(String key, String value) {
        this.key = key;
        this.value = value;
    }

    /** Describes a cluster with a home path of its own. */
    Cluster.Builder cluster() {
        return Cluster.tiered()
                .remoteFolder()
                .set(key, value)
                // Too little to read all of a job's data ahead.
                .set("taskmanager.memory.framework.off-heap.batch-shuffle.size", "4m");
    }

    /** Describes a cluster on a home path that others can share. */
    Cluster.Builder cluster(Path home) {
        return cluster().set("tiered-shuffle.remote.home-path", "file://" + home);
    }
}
