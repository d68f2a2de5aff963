package io.tieredshuffle.bench.cluster;

import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import org.apache.flink.annotation.Internal;

/** Waits for what has no way to call back, such as another process. */
@Internal
public final class Poll {
    static final Duration INTERVAL = Duration.ofMillis(200);

    private Poll() {}

    /** What is waited for. */
    public interface Condition {
        boolean holds() throws IOException;
    }

    /** Returns whether the condition came to hold in time. It is first tried after one interval. */
    public static boolean until(Duration timeout, Condition condition)
            throws IOException, InterruptedException {
        long start = System.nanoTime();
        do {
            TimeUnit.NANOSECONDS.sleep(INTERVAL.toNanos());
            if (condition.holds()) {
                return true;
            }
        } while (System.nanoTime() - start < timeout.toNanos());
        return false;
    }
}
