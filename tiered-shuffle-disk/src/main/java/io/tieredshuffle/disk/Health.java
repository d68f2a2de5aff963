package io.tieredshuffle.disk;

import io.tieredshuffle.api.TierException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.TimeoutException;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Takes a folder out for a while when it fails, and logs each outage once. Thread-safe. */
final class Health {
    static final Duration PAUSE = Duration.ofSeconds(30);

    private static final Logger LOG = LoggerFactory.getLogger(Health.class);

    private final Path dir;
    private final Machine machine;
    private boolean hasWorked;
    private @Nullable TierException failure;
    private long failedAt;

    Health(Path dir, Machine machine) {
        this.dir = dir;
        this.machine = machine;
    }

    /** True from a failure until the folder has stored a batch again. */
    synchronized boolean isFailed() {
        return failure != null;
    }

    /** Returns why the folder is out, or null if it may be tried. */
    synchronized @Nullable TierException whyOut() {
        return failure != null && machine.nanoTime() - failedAt < PAUSE.toNanos() ? failure : null;
    }

    /** Returns the reason to decline with. It is worth waiting for one new try, but not for two. */
    synchronized TierException failed(Exception cause) {
        TierException out = whyOut();
        if (out != null) {
            return out;
        }
        TierException reason =
                TierException.failed(
                        String.format(
                                "%s cannot be used: %s (%s).", dir, cause, DiskOptions.DIRS.key()),
                        cause);
        if (failure == null) {
            LOG.warn(
                    "{} It is tried again every {} s.",
                    reason.getMessage(),
                    PAUSE.toSeconds(),
                    cause);
        }
        failure = hasWorked && failure == null ? reason.forNow() : reason;
        failedAt = machine.nanoTime();
        return failure;
    }

    /** Starts the pause again, so that no write queues behind work that is still stuck. */
    synchronized void stalled() {
        failed(new TimeoutException("the disk does not answer"));
        failedAt = machine.nanoTime();
    }

    synchronized void prepared() {
        hasWorked = true;
    }

    synchronized void stored() {
        if (failure != null && whyOut() == null) {
            failure = null;
            LOG.info("{} works again.", dir);
        }
    }
}
