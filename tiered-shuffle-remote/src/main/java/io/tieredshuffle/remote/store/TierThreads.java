package io.tieredshuffle.remote.store;

import io.tieredshuffle.api.support.DaemonThreads;
import java.time.Duration;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.apache.flink.annotation.Internal;

/** The tier's threads, which start when there is work and end when there is none. */
@Internal
public final class TierThreads {
    private static final long IDLE_SECONDS = 30;

    private final ThreadFactory factory = new DaemonThreads("remote");
    private final ThreadPoolExecutor workers =
            new ThreadPoolExecutor(
                    0,
                    Integer.MAX_VALUE,
                    IDLE_SECONDS,
                    TimeUnit.SECONDS,
                    new SynchronousQueue<>(),
                    factory,
                    new ThreadPoolExecutor.DiscardPolicy());
    private final ScheduledThreadPoolExecutor timer =
            new ScheduledThreadPoolExecutor(1, factory, new ThreadPoolExecutor.DiscardPolicy());

    public TierThreads() {
        timer.setRemoveOnCancelPolicy(true);
        timer.setKeepAliveTime(IDLE_SECONDS, TimeUnit.SECONDS);
        timer.allowCoreThreadTimeOut(true);
    }

    /** Runs a task that may block. The caller limits how many there are. */
    public void execute(Runnable task) {
        workers.execute(task);
    }

    /** Runs a task that does not block, later. */
    public Future<?> schedule(Duration delay, Runnable task) {
        return timer.schedule(task, delay.toNanos(), TimeUnit.NANOSECONDS);
    }

    /** Interrupts what still runs, without waiting for it, and drops all later tasks. */
    public void close() {
        timer.shutdownNow();
        if (workers.getActiveCount() > 0) {
            // Interrupting a thread that is stuck in a file channel blocks too.
            workers.execute(workers::shutdownNow);
        }
        workers.shutdown();
    }
}
