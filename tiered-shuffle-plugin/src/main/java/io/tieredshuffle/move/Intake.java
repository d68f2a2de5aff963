package io.tieredshuffle.move;

import io.tieredshuffle.runtime.Tiers;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import javax.annotation.concurrent.GuardedBy;
import org.apache.flink.annotation.Internal;

/**
 * What one gate has given its task. Flink's sorter fills its memory and then writes all of it at
 * once, so the disk must have room for that, and the gate is held until a move has made it. The
 * task's thread calls, and any thread may close it.
 */
@Internal
public final class Intake implements AutoCloseable {
    /** What all gates of a TaskManager share. Thread-safe. */
    static final class Total {
        private final AtomicLong delivered = new AtomicLong();
        private final Set<Intake> held = ConcurrentHashMap.newKeySet();
        private volatile long allowed = Long.MAX_VALUE;

        long delivered() {
            return delivered.get();
        }

        boolean isTooMuch() {
            return delivered.get() > allowed;
        }

        /** Sets how much may be delivered, and lets the gates that are held look again. */
        void allow(long bytes) {
            allowed = bytes;
            held.forEach(intake -> intake.wake.run());
        }
    }

    private final Total total;
    private final Tiers tiers;
    private final Runnable wake;

    @GuardedBy("this")
    private long delivered;

    @GuardedBy("this")
    private boolean closed;

    private boolean held;
    private long heldSince;

    Intake(Total total, Tiers tiers, Runnable wake) {
        this.total = total;
        this.tiers = tiers;
        this.wake = wake;
    }

    public synchronized void add(int bytes) {
        if (!closed) {
            delivered += bytes;
            total.delivered.addAndGet(bytes);
        }
    }

    /**
     * Tells whether the gate may deliver. If not, it is woken to ask again, until the I/O timeout.
     */
    public boolean mayGoOn() {
        if (!held && !total.isTooMuch()) {
            return true;
        }
        long now = tiers.clock().relativeTimeNanos();
        if (!held) {
            held = true;
            heldSince = now;
            join();
        }
        long waited = now - heldSince;
        long timeout = tiers.timeouts().io().toNanos();
        if (total.isTooMuch()) {
            return waited > timeout;
        }
        held = false;
        total.held.remove(this);
        tiers.meters()
                .gatesWaitedMillis
                .inc(TimeUnit.NANOSECONDS.toMillis(Math.min(waited, timeout)));
        return true;
    }

    /** Call it when the task ends, and not the gate: until then the task may still spill. */
    @Override
    public synchronized void close() {
        closed = true;
        total.delivered.addAndGet(-delivered);
        delivered = 0;
        total.held.remove(this);
    }

    private synchronized void join() {
        if (!closed) {
            total.held.add(this);
        }
    }
}
