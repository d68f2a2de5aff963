package io.tieredshuffle.bench;

import io.tieredshuffle.bench.cluster.Installation;
import io.tieredshuffle.bench.cluster.Workspace;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Objects;
import org.apache.flink.annotation.Internal;

/** The command behind {@code benchmarks/run}, which tells it where the jars are. */
@Internal
public final class Main {
    private static final PrintStream OUT =
            new PrintStream(System.out, true, StandardCharsets.UTF_8);

    private Main() {}

    public static void main(String[] arguments) throws Exception {
        int status;
        try {
            status = run(arguments[0], Arrays.copyOfRange(arguments, 1, arguments.length));
        } catch (IllegalArgumentException e) {
            System.err.println(e.getMessage() + ". See benchmarks/run --help.");
            status = 2;
        } catch (IOException e) {
            System.err.println(e);
            status = 1;
        } catch (InterruptedException e) {
            status = 130;
        }
        System.exit(status);
    }

    private static int run(String command, String[] options) throws Exception {
        Installation installation = new Installation(path("bench.target"), path("bench.plugin"));
        Path defaultOut = installation.target().resolve("results");
        switch (command) {
            case "jobs" -> {
                return jobs(Settings.parse(options, defaultOut), installation) ? 0 : 1;
            }
            case "report" ->
                    OUT.print(
                            new Results(Settings.parse(options, defaultOut).out(), false).report());
            default -> throw new IllegalArgumentException("Unknown command \"" + command + "\"");
        }
        return 0;
    }

    private static boolean jobs(Settings settings, Installation installation)
            throws IOException, InterruptedException {
        Results results = new Results(Files.createDirectories(settings.out()), settings.replace());
        Workspace workspace = openWorkspace();
        // Flink's SQL planner unpacks itself there.
        System.setProperty("java.io.tmpdir", workspace.folder("driver").toString());
        Clusters clusters = new Clusters(workspace, installation);
        new Contest(settings, clusters, results, workspace::isClosed, System.err).run();
        OUT.print("\n" + results.report());
        System.err.println("\nWrote jobs.csv, jobs.md and jobs.svg in " + settings.out());
        return results.addedOnlyGoodRuns();
    }

    /** The workspace is closed when the process ends, also on a signal. */
    private static Workspace openWorkspace() throws IOException {
        String parent =
                System.getenv().getOrDefault("TMPDIR", System.getProperty("java.io.tmpdir"));
        Workspace workspace = new Workspace(Path.of(parent));
        Runtime.getRuntime().addShutdownHook(new Thread(() -> close(workspace)));
        return workspace;
    }

    private static void close(Workspace workspace) {
        try {
            workspace.close();
        } catch (IOException e) {
            System.err.println("Could not remove the temporary files: " + e);
        }
    }

    private static Path path(String property) {
        return Path.of(
                Objects.requireNonNull(
                        System.getProperty(property), "Start this with benchmarks/run"));
    }
}
