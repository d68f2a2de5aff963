package io.tieredshuffle.cli;

import java.io.PrintStream;
import java.time.Duration;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongFunction;
import java.util.function.Supplier;
import org.apache.flink.util.concurrent.ExecutorThreadFactory;

/** Says at intervals what the tool is doing, so short work prints nothing. Thread-safe. */
final class Progress implements AutoCloseable {
    private final ScheduledExecutorService clock =
            Executors.newSingleThreadScheduledExecutor(
                    new ExecutorThreadFactory("tiered-shuffle-progress"));
    private volatile Supplier<String> status = () -> "Starting";

    Progress(PrintStream err, Duration interval) {
        long millis = interval.toMillis();
        clock.scheduleWithFixedDelay(
                () -> err.println(status.get() + "..."), millis, millis, TimeUnit.MILLISECONDS);
    }

    void show(String work) {
        status = () -> work;
    }

    /** Returns the counter that the work is to raise. */
    AtomicLong count(String work, long total, LongFunction<String> unit) {
        AtomicLong done = new AtomicLong();
        status = () -> work + ": " + unit.apply(done.get()) + " of " + unit.apply(total);
        return done;
    }

    @Override
    public void close() {
        clock.shutdownNow();
    }
}
