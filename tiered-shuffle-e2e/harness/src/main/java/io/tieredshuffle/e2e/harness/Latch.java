package io.tieredshuffle.e2e.harness;

import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicInteger;

/** Holds tasks until a test lets them go on. */
public final class Latch {
    private final CountDownLatch open = new CountDownLatch(1);
    private final AtomicInteger arrivals = new AtomicInteger();

    /** Returns a hook that holds each task once it has handled so many records. */
    public Hook after(long records) {
        return (subtask, attempt, count) -> {
            if (count == records) {
                pass();
            }
        };
    }

    /**
     * Returns a hook that lets no task start before so many have, which spreads them over slots.
     */
    public static Hook together(int tasks) {
        CountDownLatch all = new CountDownLatch(tasks);
        return (subtask, attempt, count) -> {
            if (count == 0) {
                all.countDown();
                all.await();
            }
        };
    }

    /** Holds the calling task until the latch is open. */
    public void pass() throws InterruptedException {
        arrivals.incrementAndGet();
        open.await();
    }

    /** Waits until at least so many tasks have arrived. */
    public void awaitArrivals(int tasks) {
        Cluster.eventually().until(arrivals::get, count -> count >= tasks);
    }

    /** Lets all tasks pass, now and later. */
    public void open() {
        open.countDown();
    }
}
