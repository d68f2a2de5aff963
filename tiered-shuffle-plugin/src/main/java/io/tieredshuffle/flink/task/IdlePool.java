package io.tieredshuffle.flink.task;

import io.tieredshuffle.buffer.IdleBuffers;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.runtime.io.network.buffer.BufferPool;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** Lends pages straight from the global pool. A local pool only makes Flink count our share. */
final class IdlePool implements IdleBuffers.Pool {
    /** The share is made at once, unless a pipelined gate is waiting for a buffer. */
    private static final Duration WAIT_FOR_SHARE = Duration.ofSeconds(1);

    private final GlobalPool global;
    private final CompletableFuture<BufferPool> share;

    IdlePool(GlobalPool global, int maxPages) {
        this.global = global;
        share = global.createPool(1, 1 + maxPages);
        try {
            share.get(WAIT_FOR_SHARE.toMillis(), TimeUnit.MILLISECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        } catch (ExecutionException | TimeoutException e) {
            LoggerFactory.getLogger(IdlePool.class).debug("No network buffers are idle.", e);
        }
    }

    @Override
    public int spare() {
        return share.isDone() && !isRefused() ? share.join().getNumBuffers() - 1 : 0;
    }

    @Override
    public boolean isRefused() {
        return share.isCompletedExceptionally();
    }

    @Override
    public @Nullable MemorySegment tryTake() {
        return global.tryTake();
    }

    @Override
    public void giveBack(MemorySegment page) {
        global.giveBack(page);
    }

    @Override
    public void close() {
        global.destroyPool(share);
    }
}
