package io.tieredshuffle.api.support;

import java.time.Duration;
import java.util.concurrent.ThreadLocalRandom;
import org.apache.flink.annotation.Internal;

/** The pause before a retry. It doubles up to a limit, and is random so that retries spread out. */
@Internal
public enum Backoff {
    /** For asking a TaskManager or a tier again, which costs little. */
    CLUSTER(25, 2000),
    /** For repeating a request to a store, which may be throttling. */
    STORE(100, 4000);

    private static final int MAX_DOUBLINGS = 10;

    private final long firstMillis;
    private final long maxMillis;

    Backoff(long firstMillis, long maxMillis) {
        this.firstMillis = firstMillis;
        this.maxMillis = maxMillis;
    }

    /** Returns the pause after this many failures in a row, which is at least 1. */
    public Duration after(int failures) {
        long most = Math.min(maxMillis, firstMillis << Math.min(failures - 1, MAX_DOUBLINGS));
        return Duration.ofMillis(ThreadLocalRandom.current().nextLong(most / 2, most + 1));
    }
}
