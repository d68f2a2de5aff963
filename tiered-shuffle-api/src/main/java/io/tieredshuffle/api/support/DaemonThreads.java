package io.tieredshuffle.api.support;

import java.util.concurrent.ExecutorService;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.flink.annotation.Internal;

/**
 * Makes all threads of the shuffle. A task's thread may be the one that starts them, so they take
 * neither its class loader nor its thread group, which would keep its job's classes loaded.
 */
@Internal
public final class DaemonThreads implements ThreadFactory {
    private static final long IDLE_SECONDS = 30;

    private final ThreadGroup group = Thread.currentThread().getThreadGroup();
    private final AtomicInteger started = new AtomicInteger();
    private final String job;

    /** The threads are named {@code tiered-shuffle-<job>-<number>}. */
    public DaemonThreads(String job) {
        this.job = job;
    }

    /** Returns a pool that has no threads while it is idle. The caller bounds what it queues. */
    public static ExecutorService pool(String job, int size) {
        ThreadPoolExecutor pool =
                new ThreadPoolExecutor(
                        size,
                        size,
                        IDLE_SECONDS,
                        TimeUnit.SECONDS,
                        new LinkedBlockingQueue<>(),
                        new DaemonThreads(job));
        pool.allowCoreThreadTimeOut(true);
        return pool;
    }

    @Override
    public Thread newThread(Runnable body) {
        String name = "tiered-shuffle-" + job + "-" + started.incrementAndGet();
        Thread thread = new Thread(group, body, name, 0, false);
        thread.setContextClassLoader(DaemonThreads.class.getClassLoader());
        thread.setDaemon(true);
        return thread;
    }
}
