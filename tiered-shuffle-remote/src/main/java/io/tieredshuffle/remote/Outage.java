package io.tieredshuffle.remote;

import io.tieredshuffle.api.TierException;
import io.tieredshuffle.api.support.Backoff;
import java.time.Duration;
import java.util.concurrent.Future;
import java.util.function.LongSupplier;
import javax.annotation.concurrent.GuardedBy;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Remembers that uploads are failing, so that batches are declined at once and can go to a disk
 * that has room again. Now and then one upload is let through, to find out whether it is over.
 */
final class Outage {
    /** How long staging may keep failing: other uploads, or a release, may yet free the disk. */
    private static final Duration STAGING_GRACE = Duration.ofSeconds(15);

    private static final Logger LOG = LoggerFactory.getLogger(Outage.class);

    private final LongSupplier nanoClock;

    @GuardedBy("this")
    private @Nullable TierException reason;

    @GuardedBy("this")
    private @Nullable Future<?> trial;

    @GuardedBy("this")
    private int failures;

    @GuardedBy("this")
    private long nextTrial;

    @GuardedBy("this")
    private boolean stagingFails;

    @GuardedBy("this")
    private long firstStagingFailure;

    @GuardedBy("this")
    private long lastStagingFailure;

    Outage(LongSupplier nanoClock) {
        this.nanoClock = nanoClock;
    }

    /** Throws, with a temporary reason, unless this upload may go ahead. */
    synchronized void admit(Future<?> upload) throws TierException {
        if (reason == null || upload == trial) {
            return;
        }
        if ((trial != null && !trial.isDone()) || nanoClock.getAsLong() - nextTrial < 0) {
            throw reason.forNow();
        }
        trial = upload;
    }

    synchronized void uploadFailed(TierException failure) {
        if (reason == null) {
            LOG.warn("The remote tier takes no data for now: {}", failure.getMessage(), failure);
        }
        reason = failure;
        nextTrial = nanoClock.getAsLong() + Backoff.STORE.after(++failures).toNanos();
    }

    /** Returns whether staging has now been failing for too long. */
    synchronized boolean stagingFailed() {
        long now = nanoClock.getAsLong();
        if (!stagingFails || now - lastStagingFailure > STAGING_GRACE.toNanos()) {
            firstStagingFailure = now;
        }
        stagingFails = true;
        lastStagingFailure = now;
        return now - firstStagingFailure >= STAGING_GRACE.toNanos();
    }

    synchronized void uploadSucceeded() {
        if (reason != null) {
            LOG.info("The remote tier takes data again.");
        }
        reason = null;
        trial = null;
        failures = 0;
        stagingFails = false;
    }
}
