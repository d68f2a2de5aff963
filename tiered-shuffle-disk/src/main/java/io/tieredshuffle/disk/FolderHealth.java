package io.tieredshuffle.disk;

import io.tieredshuffle.api.TierException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.TimeoutException;
import javax.annotation.concurrent.GuardedBy;
import org.apache.flink.util.clock.Clock;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Pauses a folder for a while when it fails, and logs each outage once. Thread-safe. */
final class FolderHealth {
    static final Duration PAUSE = Duration.ofSeconds(30);

    private static final Logger LOG = LoggerFactory.getLogger(FolderHealth.class);

    private final Path dir;
    private final Clock clock;

    @GuardedBy("this")
    private boolean hasWorked;

    @GuardedBy("this")
    private @Nullable TierException failure;

    @GuardedBy("this")
    private long failedAt;

    FolderHealth(Path dir, Clock clock) {
        this.dir = dir;
        this.clock = clock;
    }

    /** True from a failure until the folder has stored a batch again. */
    synchronized boolean isFailed() {
        return failure != null;
    }

    /** Returns why the folder is paused, or null if it may be tried. */
    synchronized @Nullable TierException reasonIfPaused() {
        return failure != null && clock.relativeTimeNanos() - failedAt < PAUSE.toNanos()
                ? failure
                : null;
    }

    /**
     * Pauses the folder, and returns the reason to decline with. The first failure of a folder that
     * has worked is temporary, so writers wait for the next try. If that fails too, they give up.
     */
    synchronized TierException failed(Exception cause) {
        TierException out = reasonIfPaused();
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
        failedAt = clock.relativeTimeNanos();
        return failure;
    }

    /** Starts the pause again, so that no write queues behind work that is still stuck. */
    synchronized void stalled() {
        failed(new TimeoutException("the disk does not answer"));
        failedAt = clock.relativeTimeNanos();
    }

    synchronized void prepared() {
        hasWorked = true;
    }

    synchronized void stored() {
        if (failure != null && reasonIfPaused() == null) {
            failure = null;
            LOG.info("{} works again.", dir);
        }
    }
}
