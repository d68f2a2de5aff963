package io.tieredshuffle.transport;

import io.tieredshuffle.api.support.DaemonThreads;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.TimeUnit;
import javax.annotation.concurrent.GuardedBy;
import org.apache.flink.annotation.Internal;
import org.apache.flink.shaded.netty4.io.netty.channel.EventLoop;
import org.apache.flink.shaded.netty4.io.netty.channel.EventLoopGroup;
import org.apache.flink.shaded.netty4.io.netty.util.concurrent.FastThreadLocal;

/** Event loops of our own. Their threads start when they are first used. Thread-safe. */
@Internal
public final class EventLoops implements AutoCloseable {
    private static final int MAX_THREADS = 4;
    private static final long CLOSE_SECONDS = 5;

    private final ThreadFactory threads;

    @GuardedBy("this")
    private final Map<Boolean, EventLoopGroup> groups = new HashMap<>();

    @GuardedBy("this")
    private boolean closed;

    public EventLoops(String job) {
        ThreadFactory daemons = new DaemonThreads(job);
        // Netty's own thread class would free its thread-local buffers in the same way.
        threads =
                body ->
                        daemons.newThread(
                                () -> {
                                    try {
                                        body.run();
                                    } finally {
                                        FastThreadLocal.removeAll();
                                    }
                                });
    }

    /**
     * Returns a loop for sockets of Java's kind, or of the native kind that Flink may have chosen.
     */
    @SuppressWarnings("deprecation") // Netty 4.1, which Flink 1.20 ships, has no other way.
    synchronized EventLoop next(boolean epoll) {
        if (closed) {
            throw new RejectedExecutionException("The shuffle has stopped");
        }
        int count = Math.min(MAX_THREADS, Runtime.getRuntime().availableProcessors());
        return groups.computeIfAbsent(
                        epoll,
                        key ->
                                epoll
                                        ? new org.apache.flink.shaded.netty4.io.netty.channel.epoll
                                                .EpollEventLoopGroup(count, threads)
                                        : new org.apache.flink.shaded.netty4.io.netty.channel.nio
                                                .NioEventLoopGroup(count, threads))
                .next();
    }

    /** Closes the loops' connections too. */
    @Override
    public void close() {
        List<EventLoopGroup> started;
        synchronized (this) {
            closed = true;
            started = new ArrayList<>(groups.values());
        }
        started.forEach(
                group ->
                        group.shutdownGracefully(0, CLOSE_SECONDS, TimeUnit.SECONDS)
                                .awaitUninterruptibly(2 * CLOSE_SECONDS, TimeUnit.SECONDS));
    }
}
