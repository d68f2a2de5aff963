package io.tieredshuffle.e2e.faults;

import io.tieredshuffle.e2e.harness.Cluster;
import java.util.EnumMap;
import java.util.Map;
import org.apache.flink.util.IOUtils;
import org.junit.jupiter.api.extension.AfterAllCallback;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/** One cluster of each setup for the tests of a class. Each test must leave nothing in it. */
final class Clusters implements AfterEachCallback, AfterAllCallback {
    private final Map<Setup, Cluster> started = new EnumMap<>(Setup.class);

    Cluster of(Setup setup) throws Exception {
        if (!started.containsKey(setup)) {
            started.put(setup, setup.cluster().start());
        }
        return started.get(setup);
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
