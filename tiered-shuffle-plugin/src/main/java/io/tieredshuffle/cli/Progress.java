package io.tieredshuffle.cli;

import java.io.PrintStream;
import java.time.Duration;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongFunction;
import java.util.function.Supplier;

/** Says at intervals what the tool is doing, so short work prints nothing. Thread-safe. */
final class Progress implements AutoCloseable {
    private final ScheduledExecutorService timer;
    private volatile Supplier<String> status = () -> "Starting";

    /** Takes over the timer, and stops it when it is closed. */
    Progress(PrintStream err, Duration interval, ScheduledExecutorService timer) {
        this.timer = timer;
        long millis = interval.toMillis();
        timer.scheduleWithFixedDelay(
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
        timer.shutdownNow();
    }
}
