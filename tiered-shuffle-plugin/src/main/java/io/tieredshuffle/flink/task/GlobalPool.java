package io.tieredshuffle.flink.task;

import io.tieredshuffle.api.support.DaemonThreads;
import java.io.IOException;
import java.time.Duration;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;
import org.apache.flink.annotation.VisibleForTesting;
import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.runtime.io.network.buffer.BufferPool;
import org.apache.flink.runtime.io.network.buffer.NetworkBufferPool;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Flink's pool of all network buffers, used so that the caller never waits. Thread-safe.
 *
 * <p>A pipelined gate keeps its local pool locked while it waits for its first buffer. Flink takes
 * that lock when a page is returned, and when any pool is made or destroyed. A thread of ours that
 * blocked there might hold the very pages that the gate waits for. So this class makes those calls
 * on threads that hold nothing else.
 */
final class GlobalPool implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(GlobalPool.class);

    /** Pages gather for this long, so that a busy task does not wake a thread for each. */
    private static final Duration PAUSE_BEFORE_ROUND = Duration.ofMillis(5);

    private final NetworkBufferPool flink;
    private final Queue<MemorySegment> returned = new ConcurrentLinkedQueue<>();
    private final AtomicBoolean isRoundDue = new AtomicBoolean();
    private final AtomicBoolean hasWarned = new AtomicBoolean();

    /** Each pool that waits for a buffer can block one of these threads, which bounds them. */
    private final ExecutorService recyclers;

    /**
     * Makes and destroys pools, in the order asked. Its one thread is started in advance, so it can
     * also return pages when the process cannot start another thread.
     */
    private final ThreadPoolExecutor keeper;

    GlobalPool(NetworkBufferPool flink) {
        this(flink, new DaemonThreads("buffers"));
    }

    @VisibleForTesting
    GlobalPool(NetworkBufferPool flink, ThreadFactory threads) {
        this.flink = flink;
        recyclers = Executors.newCachedThreadPool(threads);
        keeper =
                new ThreadPoolExecutor(
                        1, 1, 0, TimeUnit.SECONDS, new LinkedBlockingQueue<>(), threads);
        keeper.prestartCoreThread();
    }

    @Nullable MemorySegment tryTake() {
        return flink.requestPooledMemorySegment();
    }

    /** The page reaches Flink a moment later. */
    void giveBack(MemorySegment page) {
        returned.add(page);
        startRound();
    }

    /** Makes a local pool. The future fails if Flink cannot promise the minimum. */
    CompletableFuture<BufferPool> createPool(int minimum, int maximum) {
        CompletableFuture<BufferPool> pool = new CompletableFuture<>();
        tryRun(
                keeper,
                () -> {
                    try {
                        pool.complete(flink.createBufferPool(minimum, maximum));
                    } catch (IOException | RuntimeException e) {
                        pool.completeExceptionally(e);
                    }
                });
        return pool;
    }

    /** Destroys a local pool once it exists. */
    void destroyPool(CompletableFuture<BufferPool> pool) {
        tryRun(keeper, () -> pool.thenAccept(BufferPool::lazyDestroy));
    }

    @Override
    public void close() {
        recyclers.shutdown();
        keeper.shutdown();
    }

    private void startRound() {
        if (isRoundDue.compareAndSet(false, true) && !tryRun(recyclers, this::recycleReturned)) {
            tryRun(keeper, this::recycleReturned);
        }
    }

    private void recycleReturned() {
        LockSupport.parkNanos(PAUSE_BEFORE_ROUND.toNanos());
        isRoundDue.set(false);
        while (!returned.isEmpty()) {
            // If this thread blocks, the next round takes the other pages.
            startRound();
            MemorySegment page = returned.poll();
            if (page != null) {
                flink.recyclePooledMemorySegment(page);
            }
        }
    }

    /**
     * Returns false if the work will not run. An exception would stop the caller from returning the
     * rest of its memory.
     */
    private boolean tryRun(ExecutorService threads, Runnable work) {
        try {
            threads.execute(work);
            return true;
        } catch (RejectedExecutionException ignored) {
            // The TaskManager is stopping, and Flink drops all pools and pages.
            return false;
        } catch (OutOfMemoryError noThread) {
            if (!hasWarned.getAndSet(true)) {
                LOG.warn("No thread could be started to manage network buffers.", noThread);
            }
            return false;
        }
    }
}
