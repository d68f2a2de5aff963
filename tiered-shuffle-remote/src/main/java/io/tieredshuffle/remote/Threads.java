package io.tieredshuffle.remote;

import java.time.Duration;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;

/** The tier's threads, which start when there is work and end when there is none. */
final class Threads {
    private static final long IDLE_SECONDS = 30;

    private final ThreadGroup group = Thread.currentThread().getThreadGroup();
    private final AtomicInteger started = new AtomicInteger();
    private final ThreadPoolExecutor workers =
            new ThreadPoolExecutor(
                    0,
                    Integer.MAX_VALUE,
                    IDLE_SECONDS,
                    TimeUnit.SECONDS,
                    new SynchronousQueue<>(),
                    this::newThread,
                    new ThreadPoolExecutor.DiscardPolicy());
    private final ScheduledThreadPoolExecutor timer =
            new ScheduledThreadPoolExecutor(
                    1, this::newThread, new ThreadPoolExecutor.DiscardPolicy());

    Threads() {
        timer.setRemoveOnCancelPolicy(true);
        timer.setKeepAliveTime(IDLE_SECONDS, TimeUnit.SECONDS);
        timer.allowCoreThreadTimeOut(true);
    }

    /** Runs a task that may block. The caller limits how many there are. */
    void execute(Runnable task) {
        workers.execute(task);
    }

    /** Runs a task that does not block, later. */
    Future<?> schedule(Duration delay, Runnable task) {
        return timer.schedule(task, delay.toNanos(), TimeUnit.NANOSECONDS);
    }

    /** Interrupts what still runs, without waiting for it, and drops all later tasks. */
    void close() {
        timer.shutdownNow();
        if (workers.getActiveCount() > 0) {
            // Interrupting a thread that is stuck in a file channel blocks too.
            workers.execute(workers::shutdownNow);
        }
        workers.shutdown();
    }

    /** A task's thread may be the one that starts ours, which must not keep its job's classes. */
    private Thread newThread(Runnable body) {
        String name = "tiered-shuffle-remote-" + started.incrementAndGet();
        Thread thread = new Thread(group, body, name, 0, false);
        thread.setContextClassLoader(Threads.class.getClassLoader());
        thread.setDaemon(true);
        return thread;
    }
}
