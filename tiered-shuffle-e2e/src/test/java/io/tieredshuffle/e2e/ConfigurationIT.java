package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Traffic;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** How options get in, and what a mistake in them does. */
class ConfigurationIT {
    private static final String HOME_PATH = "tiered-shuffle.remote.home-path";
    private static final String REMOTE_MODE = "tiered-shuffle.remote.mode";
    private static final String TIERS = "tiered-shuffle.tiers";
    private static final String MAX_SIZE = "tiered-shuffle.disk.max-size";

    @Test
    void readsConfigYaml(@TempDir Path folder) throws Exception {
        String yaml =
                """
                shuffle-service-factory:
                  class: io.tieredshuffle.TieredShuffleServiceFactory
                tiered-shuffle:
                  tiers:
                    - disk
                    - Remote
                  disk:
                    max-size: 5242880
                    reserved-ratio: 0.0001
                """;

        ConfigurationFiles.assertInForce(Files.writeString(folder.resolve("config.yaml"), yaml));
    }

    @ParameterizedTest
    @CsvSource({
        "tiered-shuffle.tiers, 'disk, tape', remote",
        "tiered-shuffle.remote.mode, copy, mirror",
        "tiered-shuffle.remote.lease, soon, 24 h",
        "tiered-shuffle.io-timeout, 300, 5 min",
        "tiered-shuffle.disk.reserved-ratio, 5, 5%",
        "tiered-shuffle.disk.max-size, lots, 10 GB"
    })
    void aBadOptionStopsStartUp(String key, String value, String allowed) {
        Cluster.Builder cluster = Cluster.tiered().remoteFolder().set(key, value);

        assertThatThrownBy(() -> cluster.start().close())
                .hasStackTraceContaining("Invalid " + key + ": \"" + value + "\". Allowed: ")
                .hasStackTraceContaining(allowed);
    }

    @ParameterizedTest
    @CsvSource({"tiered-shuffle.tiers, remote", "tiered-shuffle.remote.mode, mirror"})
    void anOptionThatNeedsAHomePathStopsStartUpWithoutOne(String key, String value) {
        assertThatThrownBy(() -> Cluster.tiered().set(key, value).start().close())
                .hasStackTraceContaining(key)
                .hasStackTraceContaining(HOME_PATH);
    }

    @Test
    void aTaskFailsWhenNoTierHasRoomAndItsTaskManagerLives() throws Exception {
        try (Cluster cluster = Cluster.tiered().set(MAX_SIZE, "5m").start()) {
            for (Mode mode : Mode.values()) {
                Latch consumers = new Latch();
                Job job =
                        new Exchange(new Data(2, 100_000, 1000), 2)
                                .mode(mode)
                                .onConsume(consumers.after(0))
                                .submit(cluster);

                assertThat(job.awaitFailure())
                        .containsPattern("No tier can take .* of \"[^\"]*produce")
                        .contains("disk: ", MAX_SIZE, "5 MiB", "remote: off; set " + HOME_PATH);
                cluster.awaitNoLeftovers();
            }

            new Exchange(spread(500), 4).run(cluster);
        }
    }

    @Test
    void taskManagersMayDifferInLimitsAndCodec() throws Exception {
        try (Cluster cluster = Cluster.tiered().taskManagers(0).remoteFolder().start()) {
            cluster.addTaskManager(
                    Map.of(MAX_SIZE, "5m", "taskmanager.network.compression.codec", "ZSTD"));
            cluster.addTaskManager(Map.of());
            for (Mode mode : Mode.values()) {
                Traffic traffic = new Traffic(cluster);
                // Even compressed, a partition is too large for memory and for the small disk.
                Data data = spread(32_000).compressible();

                new Exchange(data, 4).mode(mode).run(cluster);

                traffic.assertCarried(data.bytes());
            }
            assertThat(cluster.metrics().read("remote")).isPositive();
            cluster.awaitNoLeftovers();
        }
    }

    @Test
    void differentTiersAreNamed() throws Exception {
        try (Cluster cluster = Cluster.tiered().taskManagers(0).start()) {
            assertThat(failureWith(cluster, Map.of(TIERS, "disk"))).contains(TIERS, "memory, disk");
        }
    }

    @Test
    void aDifferentHomePathIsNamed(@TempDir Path other) throws Exception {
        try (Cluster cluster = Cluster.tiered().taskManagers(0).remoteFolder().start()) {
            assertThat(failureWith(cluster, Map.of(HOME_PATH, other.toUri().toString())))
                    .contains(HOME_PATH, other.toString(), cluster.remoteFolder().toString());
        }
    }

    @Test
    void aHomePathThatOnlyTheTaskManagerHasIsNamed(@TempDir Path home) throws Exception {
        try (Cluster cluster = Cluster.tiered().taskManagers(0).start()) {
            assertThat(failureWith(cluster, Map.of(HOME_PATH, home.toUri().toString())))
                    .contains(HOME_PATH, home.toString());
        }
    }

    @ParameterizedTest
    @CsvSource({"mirror, overflow", "overflow, mirror"})
    void aDifferentRemoteModeIsNamed(String jobManager, String taskManager) throws Exception {
        try (Cluster cluster =
                Cluster.tiered()
                        .taskManagers(0)
                        .remoteFolder()
                        .set(REMOTE_MODE, jobManager)
                        .start()) {
            assertThat(failureWith(cluster, Map.of(REMOTE_MODE, taskManager)))
                    .contains(REMOTE_MODE, jobManager, taskManager);
        }
    }

    /** Returns the failure of a job whose second TaskManager alone has these options. */
    private static String failureWith(Cluster cluster, Map<String, String> options)
            throws Exception {
        cluster.addTaskManager(Map.of());
        cluster.addTaskManager(options);

        String failure = new Exchange(spread(100), 4).submit(cluster).awaitFailure();

        assertThat(cluster.taskManagers()).isEqualTo(2);
        assertThat(failure).contains("JobManager", "TaskManager");
        return failure;
    }

    private static Data spread(int records) {
        return new Data(4, records, 1000).onProduce(Latch.together(4));
    }
}
