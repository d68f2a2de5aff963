package io.tieredshuffle.cli;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.api.Options;
import java.io.ByteArrayOutputStream;
import java.io.PrintStream;
import java.time.Duration;
import java.util.concurrent.ScheduledFuture;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;

class ProgressTest {
    private static final Duration INTERVAL = Duration.ofSeconds(3);

    private final ByteArrayOutputStream printed = new ByteArrayOutputStream();
    private final ManualTimer timer = new ManualTimer();
    private final Progress progress = new Progress(new PrintStream(printed, true), INTERVAL, timer);

    @Test
    void longWorkIsReportedOnceInEachInterval() {
        try (progress) {
            progress.show("Listing");
            timer.advance(INTERVAL);
            progress.count("Verifying", 4 << 20, Options::formatBytes).addAndGet(1 << 20);
            timer.advance(INTERVAL);
        }

        assertThat(printed.toString().lines())
                .containsExactly("Listing...", "Verifying: 1 MiB of 4 MiB...");
    }

    @Test
    void shortWorkPrintsNothingWhileItRunsOrAfterwards() {
        try (progress) {
            progress.show("Listing");
            timer.advance(INTERVAL.minusMillis(1));
        }
        timer.advance(INTERVAL.multipliedBy(10));

        assertThat(printed.toString()).isEmpty();
    }

    /** Runs one repeated task on the test's thread, as the test lets time pass. */
    private static final class ManualTimer extends ScheduledThreadPoolExecutor {
        private Runnable task = () -> {};
        private long millisUntilDue;
        private long periodMillis;

        ManualTimer() {
            super(0);
        }

        @Override
        public ScheduledFuture<?> scheduleWithFixedDelay(
                Runnable repeated, long first, long period, TimeUnit unit) {
            task = repeated;
            millisUntilDue = unit.toMillis(first);
            periodMillis = unit.toMillis(period);
            return schedule(() -> {}, 1, TimeUnit.DAYS);
        }

        void advance(Duration time) {
            millisUntilDue -= time.toMillis();
            for (; millisUntilDue <= 0 && !isShutdown(); millisUntilDue += periodMillis) {
                task.run();
            }
        }
    }
}
