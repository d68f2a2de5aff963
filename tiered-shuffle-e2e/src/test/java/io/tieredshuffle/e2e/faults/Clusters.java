package io.tieredshuffle.e2e.faults;

import io.tieredshuffle.e2e.harness.Cluster;
import java.util.HashMap;
import java.util.Map;
import org.apache.flink.util.IOUtils;
import org.junit.jupiter.api.extension.AfterAllCallback;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/** One cluster of each setup for the tests of a class. Each test must leave nothing in it. */
final class Clusters implements AfterEachCallback, AfterAllCallback {
    private final Map<String, Cluster> started = new HashMap<>();

    Cluster of(Setup setup) throws Exception {
        return start(setup.name(), setup.cluster());
    }

    /** Returns a cluster in which all data is in local files, and stays there. */
    Cluster diskOnly() throws Exception {
        return start("disk", Cluster.tiered().set("tiered-shuffle.tiers", "disk"));
    }

    private Cluster start(String name, Cluster.Builder builder) throws Exception {
        if (!started.containsKey(name)) {
            started.put(name, builder.start());
        }
        return started.get(name);
    }

    @Override
    public void afterEach(ExtensionContext context) throws Exception {
        for (Cluster cluster : started.values()) {
            cluster.cancelJobs();
            cluster.awaitNoLeftovers();
        }
    }

    @Override
    public void afterAll(ExtensionContext context) throws Exception {
        IOUtils.closeAll(started.values());
    }
}
