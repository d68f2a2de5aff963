package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Traffic;
import java.nio.file.Path;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.GlobalConfiguration;

/** Starts a cluster from a configuration file, loaded as Flink's start scripts have it loaded. */
final class ConfigurationFiles {
    private ConfigurationFiles() {}

    /** Expects the file to name the disk and remote tiers, and to set a quota of 5 MiB. */
    static void assertInForce(Path file) throws Exception {
        Configuration loaded = GlobalConfiguration.loadConfiguration(file.getParent().toString());
        try (Cluster cluster = Cluster.stock().remoteFolder().setAll(loaded).start()) {
            Traffic traffic = new Traffic(cluster);
            Data data = new Data(4, 4000, 1000).onProduce(Latch.together(4));

            new Exchange(data, 4).run(cluster);
            // This one fits the disk with room to spare, so none of it moves.
            new Exchange(new Data(1, 3000, 1000), 2).mode(Mode.HYBRID_SELECTIVE).run(cluster);

            traffic.assertCarried(data.bytes());
            assertThat(cluster.metrics().tier("disk", "quotaBytes")).isEqualTo(2 * (5 << 20));
            assertThat(traffic.read("memory")).isZero();
            assertThat(traffic.read("disk")).isPositive();
            assertThat(traffic.read("remote")).isPositive();
        }
    }
}
