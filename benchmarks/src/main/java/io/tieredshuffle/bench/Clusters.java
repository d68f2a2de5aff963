package io.tieredshuffle.bench;

import io.tieredshuffle.bench.cluster.Cluster;
import io.tieredshuffle.bench.cluster.ClusterSetup;
import io.tieredshuffle.bench.cluster.Installation;
import io.tieredshuffle.bench.cluster.Workspace;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;

/** The running clusters, one for each setup. */
final class Clusters {
    private final Workspace workspace;
    private final Installation installation;
    private final Map<ClusterSetup, Cluster> running = new HashMap<>();

    Clusters(Workspace workspace, Installation installation) {
        this.workspace = workspace;
        this.installation = installation;
    }

    /** If starting fails, the cluster stays until it is discarded, for the sake of its logs. */
    Cluster get(ClusterSetup setup) throws IOException, InterruptedException {
        Cluster cluster = running.get(setup);
        if (cluster == null) {
            cluster = new Cluster(workspace, installation, setup);
            running.put(setup, cluster);
            cluster.start();
        }
        return cluster;
    }

    boolean isRunning(ClusterSetup setup) {
        return running.containsKey(setup);
    }

    void stopAll() throws IOException {
        for (Cluster cluster : running.values()) {
            cluster.close();
        }
        running.clear();
    }

    /** Stops a cluster that can no longer be trusted, and keeps its logs. */
    void discard(ClusterSetup setup, Path logFolder) throws IOException {
        try (Cluster cluster = running.remove(setup)) {
            if (cluster != null) {
                cluster.copyLogs(logFolder);
            }
        }
    }
}
