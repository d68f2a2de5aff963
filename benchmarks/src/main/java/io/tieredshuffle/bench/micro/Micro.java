package io.tieredshuffle.bench.micro;

import java.nio.file.Path;
import java.util.Collection;
import java.util.concurrent.TimeUnit;
import org.apache.flink.annotation.Internal;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.profile.GCProfiler;
import org.openjdk.jmh.results.RunResult;
import org.openjdk.jmh.runner.Runner;
import org.openjdk.jmh.runner.RunnerException;
import org.openjdk.jmh.runner.options.ChainedOptionsBuilder;
import org.openjdk.jmh.runner.options.CommandLineOptionException;
import org.openjdk.jmh.runner.options.CommandLineOptions;
import org.openjdk.jmh.runner.options.OptionsBuilder;
import org.openjdk.jmh.runner.options.TimeValue;

/**
 * Runs JMH with short iterations, unless its arguments differ, and the allocation profiler. In
 * every benchmark an operation is 1 MiB.
 */
@Internal
public final class Micro {
    private Micro() {}

    /** Where a benchmark may keep files. */
    static Path temporary() {
        return Path.of(System.getProperty("java.io.tmpdir"));
    }

    public static Collection<RunResult> run(String[] arguments, Path temporary)
            throws RunnerException {
        CommandLineOptions given;
        try {
            given = new CommandLineOptions(arguments);
        } catch (CommandLineOptionException e) {
            throw new IllegalArgumentException(e.getMessage(), e);
        }
        ChainedOptionsBuilder options =
                new OptionsBuilder()
                        .parent(given)
                        .mode(Mode.AverageTime)
                        .timeUnit(TimeUnit.MICROSECONDS)
                        .forks(given.getForkCount().orElse(1))
                        .warmupIterations(given.getWarmupIterations().orElse(3))
                        .warmupTime(given.getWarmupTime().orElse(TimeValue.milliseconds(500)))
                        .measurementIterations(given.getMeasurementIterations().orElse(5))
                        .measurementTime(
                                given.getMeasurementTime().orElse(TimeValue.milliseconds(300)))
                        .shouldFailOnError(true)
                        // The forks must not inherit the driver's JVM options, which turn the
                        // optimizer off.
                        .jvmArgs(
                                "-Xmx1g",
                                "-XX:+UseG1GC",
                                "--add-opens=java.base/java.nio=ALL-UNNAMED",
                                "-Dlog4j2.level=OFF",
                                "-Djava.io.tmpdir=" + temporary);
        if (given.getProfilers().stream().noneMatch(each -> each.getKlass().equals("gc"))) {
            options.addProfiler(GCProfiler.class);
        }
        return new Runner(options.build()).run();
    }
}
