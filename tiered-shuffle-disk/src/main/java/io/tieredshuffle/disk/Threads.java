package io.tieredshuffle.disk;

import java.util.concurrent.ExecutorService;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/** Makes daemon threads that hold on to nothing of the task that caused them to start. */
final class Threads {
    private Threads() {}

    static ThreadFactory named(String job) {
        return task -> {
            Thread thread = new Thread(null, task, "tiered-shuffle-disk-" + job, 0, false);
            thread.setDaemon(true);
            thread.setContextClassLoader(Threads.class.getClassLoader());
            return thread;
        };
    }

    /** Returns a pool that has no threads while it is idle. */
    static ExecutorService pool(String job, int size) {
        ThreadPoolExecutor pool =
                new ThreadPoolExecutor(
                        size, size, 30, TimeUnit.SECONDS, new LinkedBlockingQueue<>(), named(job));
        pool.allowCoreThreadTimeOut(true);
        return pool;
    }
}
