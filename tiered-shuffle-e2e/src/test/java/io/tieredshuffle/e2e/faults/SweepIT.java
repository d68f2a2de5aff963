package io.tieredshuffle.e2e.faults;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Mode;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.flink.streaming.api.datastream.CachedDataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Two clusters share a home path, and each runs a job with the same ID. */
class SweepIT {
    private static final Duration LEASE = Duration.ofSeconds(6);

    @TempDir Path home;
    @TempDir Path staging;

    private final List<Path> foreign = new ArrayList<>();

    @Test
    void aDeadRunGoesWhenItsLeaseEndsAndAllElseStays() throws Exception {
        try (Cluster living = sweeping().taskManagers(0).start();
                Cluster other = sweeping().start()) {
            // The lease of a cached partition is the JobManager's choice, and theirs to renew.
            living.addTaskManager(Map.of(Setup.LEASE, "24 h"));
            living.addTaskManager(Map.of(Setup.LEASE, "24 h"));
            StreamExecutionEnvironment environment = living.batch(Mode.BLOCKING, Map.of());
            Data data = new Data(2, 100, 100);
            CachedDataStream<byte[]> cached = data.produce(environment).cache();
            read(living, data, cached);
            HeldJob job = new HeldJob(4, 2).startOn(living);
            Remains kept = new Remains(home);

            Remains dead = runAndKill(job, other, kept);
            dead.awaitGone();

            // Both clusters sweep at the same interval, so each has a part in any three sweeps.
            Path bait =
                    dead.files().stream()
                            .filter(file -> foreign.contains(file.resolveSibling("notes.txt")))
                            .findFirst()
                            .orElseThrow();
            for (int sweep = 0; sweep < 2; sweep++) {
                Files.createFile(bait);
                dead.awaitGone();
            }
            kept.assertKept();
            assertThat(foreign).hasSize(5).allMatch(Files::exists);
            job.finish();
            long written = living.metrics().written();
            read(living, data, cached);
            assertThat(living.metrics().written()).isEqualTo(written);

            cached.invalidate();
            kept.awaitGone();
        }
    }

    private Cluster.Builder sweeping() {
        return Setup.REMOTE_ONLY.cluster(home).set(Setup.LEASE, LEASE.toMillis() + " ms");
    }

    /**
     * Runs a twin of the job on a cluster, and leaves its objects as a killed cluster would. Files
     * that are not ours lie among them.
     */
    private Remains runAndKill(HeldJob job, Cluster cluster, Remains others) throws Exception {
        HeldJob twin = new HeldJob(4, 2).id(job.job().id()).startOn(cluster);
        Remains objects = new Remains(home).without(others);
        twin.finish();
        Path object = objects.files().get(0);
        Path run = object.getParent().getParent();
        eventually().until(() -> Files.notExists(run));

        // The run comes back in one step, as a sweep may come at any moment.
        Path copy = staging.resolve(run.getFileName());
        objects.copy(run, copy);
        for (Path folder : List.of(object.getParent(), run)) {
            Path notes = folder.resolve("notes.txt");
            Files.createFile(copy.resolve(run.relativize(notes)));
            foreign.add(notes);
        }
        Path backup = home.resolve("backup");
        objects.copy(home, backup);
        foreign.add(backup.resolve(home.relativize(object)));
        foreign.add(Files.createFile(run.resolveSibling("notes.txt")));
        foreign.add(Files.createFile(home.resolve("notes.txt")));
        Files.move(copy, run, StandardCopyOption.ATOMIC_MOVE);
        return objects;
    }

    private static void read(Cluster cluster, Data data, CachedDataStream<byte[]> cached)
            throws Exception {
        new Checker("check", data).consume(cached, 2);
        data.verify(cluster.submit(cached.getExecutionEnvironment()).await(), "check", 1);
        eventually().until(() -> !cluster.flink().listCompletedClusterDatasetIds().get().isEmpty());
    }
}
