package io.tieredshuffle.e2e.yarn;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import java.io.IOException;
import java.net.URISyntaxException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;
import java.util.spi.ToolProvider;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.CleanupMode;
import org.junit.jupiter.api.io.TempDir;

/** Follows the deployment guide for YARN, with a small disk quota and short idle times. */
class YarnIT {
    private static final List<String> OPTIONS =
            List.of(
                    "tiered-shuffle.disk.max-size=48m",
                    "slot.idle.timeout=2s",
                    "resourcemanager.taskmanager-timeout=5s",
                    "jobmanager.memory.process.size=1024m",
                    "taskmanager.memory.process.size=1280m",
                    "taskmanager.memory.framework.off-heap.batch-shuffle.size=16m",
                    "taskmanager.numberOfTaskSlots=1",
                    "jobmanager.bind-host=127.0.0.1",
                    "taskmanager.bind-host=127.0.0.1",
                    "rest.bind-address=127.0.0.1");

    @TempDir(cleanup = CleanupMode.ON_SUCCESS)
    Path folder;

    private final List<Process> clients = new ArrayList<>();

    @AfterEach
    void endClients() {
        clients.forEach(Process::destroyForcibly);
    }

    @Test
    void aJobSpillsToHdfsAndGoesOnWhileAnIdleContainerIsDrainedAndReleased() throws Exception {
        install();
        Path producers = Files.createDirectory(folder.resolve("producers"));
        Path consumers = Files.createDirectory(folder.resolve("consumers"));
        try (Hadoop hadoop = new Hadoop(folder)) {
            List<String> session = new ArrayList<>(List.of("--detached"));
            OPTIONS.forEach(option -> session.add("-D" + option));
            awaitSuccess(start(hadoop, "yarn-session.sh", session));
            Process job =
                    start(
                            hadoop,
                            "flink",
                            List.of(
                                    "run",
                                    "-c",
                                    HeldExchange.class.getName(),
                                    jobJar().toString(),
                                    producers.toString(),
                                    consumers.toString()));
            eventually()
                    .failFast(
                            "The job has ended; see client.out in " + folder, () -> !job.isAlive())
                    .until(() -> !Cluster.filesIn(consumers).isEmpty());

            // The JobManager and the consumer's TaskManager stay.
            eventually().until(hadoop::runningContainers, count -> count == 2);
            assertThat(log(hadoop, "taskmanager.log"))
                    .containsPattern(
                            "Moved .* to the remote tier .* because (?!the TaskManager is)")
                    .containsPattern("as the TaskManager is idle: saved 1 .* Not saved: 0 ");
            assertThat(hadoop.filesUnder("/flink/shuffle")).isPositive();
            Files.createFile(consumers.resolve("the test"));

            awaitSuccess(job);
            assertThat(log(hadoop, "jobmanager.log")).doesNotContain("RESTARTING", "to FAILED");
            eventually().until(() -> hadoop.filesUnder("/flink/shuffle") == 0);
        }
    }

    /** Copies the distribution, and adds the jar and the example's lines. */
    private void install() throws IOException {
        String home = System.getProperty("flink.home");
        assertThat(home).as("-Dflink.home, the folder of a Flink distribution").isNotNull();
        for (String part : List.of("bin", "conf", "lib")) {
            Path copy = Files.createDirectories(flink().resolve(part));
            for (Path file : Cluster.filesIn(Path.of(home, part))) {
                Files.copy(file, copy.resolve(file.getFileName()));
            }
        }
        Files.createDirectory(flink().resolve("log"));
        Path jar = Path.of(System.getProperty("shuffle.jar"));
        Files.copy(jar, flink().resolve("lib").resolve(jar.getFileName()));
        Files.write(
                flink().resolve("conf/config.yaml"),
                List.of(
                        "",
                        Files.readString(Path.of(System.getProperty("yarn.example"))),
                        // The client finds the session there, and no other client does.
                        "yarn.properties-file.location: " + folder,
                        "env.java.home: " + System.getProperty("java.home")),
                StandardOpenOption.APPEND);
    }

    private Path flink() {
        return folder.resolve("flink");
    }

    private Path jobJar() throws IOException, URISyntaxException {
        Path jar = Files.copy(origin(Data.class), folder.resolve("job.jar"));
        String classes = origin(HeldExchange.class).toString();
        ToolProvider tool = ToolProvider.findFirst("jar").orElseThrow();
        assertThat(tool.run(System.out, System.err, "uf", jar.toString(), "-C", classes, "io"))
                .isZero();
        return jar;
    }

    private static Path origin(Class<?> type) throws URISyntaxException {
        return Path.of(type.getProtectionDomain().getCodeSource().getLocation().toURI());
    }

    private Process start(Hadoop hadoop, String script, List<String> arguments) throws IOException {
        List<String> command = new ArrayList<>(List.of("bash", "bin/" + script));
        command.addAll(arguments);
        ProcessBuilder builder =
                new ProcessBuilder(command)
                        .directory(flink().toFile())
                        .redirectErrorStream(true)
                        .redirectOutput(folder.resolve("client.out").toFile());
        builder.environment().putAll(hadoop.clientEnvironment());
        builder.environment().put("FLINK_HOME", flink().toString());
        Process client = builder.start();
        clients.add(client);
        return client;
    }

    private void awaitSuccess(Process client) throws IOException {
        eventually().until(() -> !client.isAlive());
        assertThat(client.exitValue()).as(Files.readString(folder.resolve("client.out"))).isZero();
    }

    /** Joins the logs of that name, of all containers. */
    private static String log(Hadoop hadoop, String name) throws IOException {
        StringBuilder text = new StringBuilder();
        for (Path file : Cluster.filesIn(hadoop.containerLogs())) {
            if (file.endsWith(name)) {
                text.append(Files.readString(file));
            }
        }
        assertThat(text).as(name).isNotEmpty();
        return text.toString();
    }
}
