package io.tieredshuffle.flink.task;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.tieredshuffle.api.support.DaemonThreads;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.TimeUnit;
import org.apache.flink.runtime.io.network.buffer.BufferPool;
import org.apache.flink.runtime.io.network.buffer.NetworkBufferPool;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class GlobalPoolTest {
    private static final int PAGES = 8;

    private final NetworkBufferPool flink = new NetworkBufferPool(PAGES, 4096);
    private final GlobalPool global = new GlobalPool(flink, onlyOneThread());

    @AfterEach
    void close() {
        global.close();
        flink.destroy();
    }

    @Test
    void pagesReturnAtTheLimitOfThreads() throws Exception {
        flink.requestPooledMemorySegmentsBlocking(PAGES).forEach(global::giveBack);

        await().until(() -> flink.getNumberOfAvailableMemorySegments() == PAGES);
    }

    @Test
    void poolsAreMadeAndDestroyedAtTheLimitOfThreads() throws Exception {
        CompletableFuture<BufferPool> pool = global.createPool(1, PAGES);
        assertThat(pool.get(1, TimeUnit.MINUTES).getNumBuffers()).isEqualTo(PAGES);

        global.destroyPool(pool);

        await().until(() -> flink.getNumberOfRegisteredBufferPools() == 0);
    }

    private static ThreadFactory onlyOneThread() {
        Semaphore threadsLeft = new Semaphore(1);
        return body -> {
            if (!threadsLeft.tryAcquire()) {
                throw new OutOfMemoryError("unable to create native thread");
            }
            return new DaemonThreads("buffers").newThread(body);
        };
    }
}
