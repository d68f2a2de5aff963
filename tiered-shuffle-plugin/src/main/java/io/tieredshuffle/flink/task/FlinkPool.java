package io.tieredshuffle.flink.task;

import io.tieredshuffle.buffer.NetworkPool;

import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.runtime.io.network.buffer.BufferPool;
import org.jspecify.annotations.Nullable;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/** One of Flink's local buffer pools. */
final class FlinkPool implements NetworkPool {
    private final BufferPool pool;
    private final Duration timeout;

    FlinkPool(BufferPool pool, Duration timeout) {
        this.pool = pool;
        this.timeout = timeout;
    }

    @Override
    public MemorySegment take() throws IOException {
        long deadline = System.nanoTime() + timeout.toNanos();
        try {
            MemorySegment page = pool.requestMemorySegment();
            while (page == null) {
                long left = deadline - System.nanoTime();
                if (left <= 0) {
                    throw new TimeoutException();
                }
                pool.getAvailableFuture().get(left, TimeUnit.NANOSECONDS);
                page = pool.requestMemorySegment();
            }
            return page;
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new InterruptedIOException("Interrupted while waiting for network buffers");
        } catch (ExecutionException | TimeoutException e) {
            throw new IOException(
                    "Other tasks hold all network buffers, and have returned none in time. Raise"
                        + " taskmanager.memory.network.fraction or taskmanager.memory.network.min.",
                    e);
        }
    }

    @Override
    public @Nullable MemorySegment tryTake() {
        return pool.requestMemorySegment();
    }

    @Override
    public void giveBack(MemorySegment page) {
        pool.recycle(page);
    }

    @Override
    public int spare() {
        return pool.getNumBuffers() - pool.getNumberOfRequiredMemorySegments();
    }
}
