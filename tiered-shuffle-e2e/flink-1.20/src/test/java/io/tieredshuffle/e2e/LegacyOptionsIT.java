package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.flink.configuration.GlobalConfiguration;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The configuration that Flink 2 has dropped. */
class LegacyOptionsIT {
    /** Loading a file sets the YAML dialect of the whole process. */
    @AfterEach
    void restoreTheDialect() {
        GlobalConfiguration.setStandardYaml(true);
    }

    @Test
    void readsFlinkConfYaml(@TempDir Path folder) throws Exception {
        String yaml =
                """
                shuffle-service-factory.class: io.tieredshuffle.TieredShuffleServiceFactory
                tiered-shuffle.tiers: disk;remote
                tiered-shuffle.disk.max-size: 5Mi # as the pod's limit is written
                tiered-shuffle.disk.reserved-ratio: 0.01%
                """;

        ConfigurationFiles.assertInForce(
                Files.writeString(folder.resolve("flink-conf.yaml"), yaml));
    }

    @Test
    void obeysTheSwitchForCompression() throws Exception {
        try (Cluster cluster =
                Cluster.tiered()
                        .set("taskmanager.network.batch-shuffle.compression.enabled", false)
                        .start()) {
            Data data = new Data(4, 2000, 400).compressible();

            new Exchange(data, 4).run(cluster);

            assertThat(cluster.metrics().written()).isGreaterThan(data.bytes());
        }
    }
}
