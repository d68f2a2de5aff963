package io.tieredshuffle.flink.task;

import io.tieredshuffle.buffer.NetworkPool;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.runtime.io.network.buffer.BufferPool;
import org.apache.flink.util.clock.Clock;
import org.jspecify.annotations.Nullable;

/**
 * The network buffers of one partition or gate. Only the minimum comes through Flink's local pool,
 * and nothing goes back through it. A local pool that holds more than its minimum returns the
 * excess under its lock, which {@linkplain GlobalPool can block}, and {@link #spare} needs that
 * lock.
 */
final class FlinkPool implements NetworkPool {
    private final GlobalPool global;
    private final BufferPool pool;
    private final Duration timeout;
    private final Clock clock;

    FlinkPool(GlobalPool global, BufferPool pool, Duration timeout, Clock clock) {
        this.global = global;
        this.clock = clock;
        this.pool = pool;
        this.timeout = timeout;
    }

    @Override
    public MemorySegment take() throws IOException {
        long deadline = clock.relativeTimeNanos() + timeout.toNanos();
        try {
            MemorySegment page = pool.requestMemorySegment();
            while (page == null) {
                long left = deadline - clock.relativeTimeNanos();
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
        return global.tryTake();
    }

    @Override
    public void giveBack(MemorySegment page) {
        global.giveBack(page);
    }

    @Override
    public int spare() {
        return pool.getNumBuffers() - pool.getNumberOfRequiredMemorySegments();
    }
}
