package io.tieredshuffle.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.Objects;
import java.util.Queue;
import java.util.Random;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;
import org.apache.flink.util.FileUtils;
import org.apache.flink.util.concurrent.ExecutorThreadFactory;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Runs a test for many seeds, several at once so that their waits overlap. {@code -Dseeds=0..9999}
 * picks others, and {@code -Dseeds=17} one. A seed fixes the data, the options and the odds of each
 * fault. The threads are real, so a failure may take some runs to show again.
 */
public final class Seeds {
    /** After this, something hangs. */
    public static final Duration DEADLINE = Duration.ofSeconds(Long.getLong("deadline", 120));

    static final ExecutorService THREADS =
            Executors.newCachedThreadPool(new ExecutorThreadFactory("task"));

    private static final Logger LOG = LoggerFactory.getLogger(Seeds.class);
    private static final int AT_ONCE = 12;
    private static final int MAX_FAILURES = 5;

    public interface Trial {
        /** Returns a name for each notable thing that happened. */
        Set<String> run(Random random, Path folder) throws Exception;
    }

    private Seeds() {}

    /** Runs the seeds. Unless they were picked, each notable thing must happen for one of them. */
    public static void run(int count, Path folder, Trial trial, String... notable) {
        String picked = System.getProperty("seeds");
        String[] range = Objects.requireNonNullElse(picked, "0.." + (count - 1)).split("\\.\\.");
        AtomicLong next = new AtomicLong(Long.parseLong(range[0]));
        long last = Long.parseLong(range[range.length - 1]);
        Map<String, Integer> seen = new ConcurrentSkipListMap<>();
        Queue<AssertionError> failures = new ConcurrentLinkedQueue<>();
        Runnable worker =
                () -> {
                    for (long seed = next.getAndIncrement();
                            seed <= last && failures.size() < MAX_FAILURES;
                            seed = next.getAndIncrement()) {
                        if (seed % 1000 == 0 && !seen.isEmpty()) {
                            LOG.info("At seed {}", seed);
                        }
                        try {
                            runOne(seed, folder, trial)
                                    .forEach(name -> seen.merge(name, 1, Integer::sum));
                        } catch (Exception | AssertionError e) {
                            LOG.error("Seed {} fails", seed, e);
                            failures.add(new AssertionError("-Dseeds=" + seed + ": " + e, e));
                        }
                    }
                };
        Stream.generate(() -> CompletableFuture.runAsync(worker, THREADS))
                .limit(AT_ONCE)
                .toList()
                .forEach(CompletableFuture::join);
        LOG.info("Seeds {} to {}: {}", range[0], last, seen);
        AssertionError first = failures.poll();
        if (first != null) {
            failures.forEach(first::addSuppressed);
            throw first;
        }
        if (picked == null) {
            assertThat(seen).containsKeys(notable);
        }
    }

    @SafeVarargs
    public static <T> T pick(Random random, T... choices) {
        return choices[random.nextInt(choices.length)];
    }

    /** Runs a task on a thread of its own. */
    public static CompletableFuture<Void> start(Task task) {
        return CompletableFuture.runAsync(
                () -> {
                    try {
                        task.run();
                    } catch (IOException | InterruptedException e) {
                        throw new CompletionException(e);
                    }
                },
                THREADS);
    }

    private static Set<String> runOne(long seed, Path parent, Trial trial) throws Exception {
        Path folder = Files.createDirectory(parent.resolve("seed-" + seed));
        // Neighbouring seeds would give a Random nearly the same first draws.
        Set<String> seen = trial.run(new Random(new SplittableRandom(seed).nextLong()), folder);
        FileUtils.deleteDirectory(folder.toFile());
        return seen;
    }
}
