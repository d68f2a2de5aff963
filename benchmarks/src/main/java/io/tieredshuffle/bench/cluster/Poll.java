package io.tieredshuffle.bench.cluster;

import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.TimeUnit;

/** Waits for other processes, which have no way to call back. */
final class Poll {
    static final Duration INTERVAL = Duration.ofMillis(200);

    private Poll() {}

    interface Condition {
        boolean holds() throws IOException;
    }

    /** Returns whether the condition came to hold in time. It is first tried after one interval. */
    static boolean until(Duration limit, Condition condition)
            throws IOException, InterruptedException {
        long start = System.nanoTime();
        do {
            TimeUnit.NANOSECONDS.sleep(INTERVAL.toNanos());
            if (condition.holds()) {
                return true;
            }
        } while (System.nanoTime() - start < limit.toNanos());
        return false;
    }
}
