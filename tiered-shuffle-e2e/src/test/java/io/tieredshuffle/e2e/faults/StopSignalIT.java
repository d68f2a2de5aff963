package io.tieredshuffle.e2e.faults;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Meeting;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.apache.flink.core.execution.JobClient;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.CleanupMode;
import org.junit.jupiter.api.io.TempDir;

/** A TaskManager's process gets SIGTERM while a consumer on another is reading from it. */
class StopSignalIT {
    private static final int PRODUCERS = 4;

    @TempDir(cleanup = CleanupMode.ON_SUCCESS)
    Path folder;

    @Test
    void itSavesItsOutputAndNoTaskRunsAgain() throws Exception {
        Path home = folder.resolve("home");
        Path producers = Files.createDirectory(folder.resolve("producers"));
        Path consumers = Files.createDirectory(folder.resolve("consumers"));
        Map<String, String> options =
                Map.of(
                        "tiered-shuffle.remote.mode", "drain",
                        "tiered-shuffle.remote.home-path", "file://" + home,
                        "resourcemanager.taskmanager-timeout", "1 h",
                        "taskmanager.numberOfTaskSlots", "2",
                        // Too little to read all of the data ahead.
                        "taskmanager.memory.framework.off-heap.batch-shuffle.size", "4m",
                        "execution.runtime-mode", "BATCH",
                        // So any task that fails ends the job.
                        "restart-strategy.type", "none");
        try (ProcessCluster cluster = new ProcessCluster(folder, options)) {
            List<Process> taskManagers =
                    List.of(cluster.startTaskManager(), cluster.startTaskManager());
            Data data = new Data(PRODUCERS, 4000, 1000);
            StreamExecutionEnvironment environment =
                    new StreamExecutionEnvironment(cluster.client());
            DataStream<byte[]> produced =
                    data.produce(environment)
                            .map(new Meeting(producers, PRODUCERS))
                            .setParallelism(PRODUCERS);
            new Checker(Exchange.CONSUME, data)
                    .consume(
                            Data.byKey(produced).map(new Meeting(consumers, 2)).setParallelism(1),
                            1);
            JobClient job = environment.executeAsync();
            eventually().until(() -> consumers.toFile().list().length == 1);
            boolean onFirst = Files.exists(consumers.resolve(taskManagers.get(0).pid() + "-0"));
            Process victim = taskManagers.get(onFirst ? 1 : 0);

            victim.toHandle().destroy();
            eventually().until(() -> !victim.isAlive());
            Files.createFile(consumers.resolve("the test"));

            data.verify(
                    job.getJobExecutionResult().get(Job.PATIENCE.toSeconds(), TimeUnit.SECONDS),
                    Exchange.CONSUME,
                    1);
            assertThat(cluster.log(victim))
                    .filteredOn(line -> line.matches(".*(Drained shuffle|RECEIVED SIGNAL).*"))
                    .satisfiesExactly(
                            first ->
                                    assertThat(first)
                                            .containsPattern(
                                                    "as the TaskManager stops: saved 2 partitions,"
                                                            + " moving [0-9.]+ MiB in \\d+ ms at"
                                                            + " .*B/s. Not saved: 0 partitions"),
                            second -> assertThat(second).contains("SIGTERM"));
            Remains.awaitEmpty(home);
        }
    }
}
