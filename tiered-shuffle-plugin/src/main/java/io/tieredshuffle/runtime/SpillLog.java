package io.tieredshuffle.runtime;

import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;
import java.util.function.Supplier;
import javax.annotation.concurrent.GuardedBy;
import org.apache.flink.annotation.Internal;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Says when a TaskManager begins and stops spilling, at most twice a minute. Thread-safe. */
@Internal
public final class SpillLog {
    private static final Logger LOG = LoggerFactory.getLogger(SpillLog.class);
    private static final long QUIET_NANOS = TimeUnit.SECONDS.toNanos(30);

    private final LongSupplier clock;

    @GuardedBy("this")
    private boolean spilling;

    @GuardedBy("this")
    private long quietUntil;

    SpillLog(LongSupplier clock) {
        this.clock = clock;
        quietUntil = clock.getAsLong();
    }

    /** A batch went past the first tier that stores. */
    public void spilled(String tier, Supplier<String> reasons) {
        if (turn(true)) {
            LOG.info("Spilling shuffle data to the {} tier. {}", tier, reasons.get());
        }
    }

    /** A batch went to the first tier that stores. */
    public void kept(String tier) {
        if (turn(false)) {
            LOG.info("Stopped spilling shuffle data: the {} tier takes it again.", tier);
        }
    }

    synchronized boolean turn(boolean to) {
        if (to == spilling || clock.getAsLong() - quietUntil < 0) {
            return false;
        }
        spilling = to;
        quietUntil = clock.getAsLong() + QUIET_NANOS;
        return true;
    }
}
