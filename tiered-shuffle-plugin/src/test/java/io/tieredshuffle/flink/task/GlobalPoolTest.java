package io.tieredshuffle.flink.task;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.tieredshuffle.api.support.DaemonThreads;
import java.util.List;
import java.util.concurrent.Semaphore;
import java.util.concurrent.ThreadFactory;
import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.runtime.io.network.buffer.NetworkBufferPool;
import org.junit.jupiter.api.Test;

class GlobalPoolTest {
    private static final int PAGES = 8;

    @Test
    void noPageIsLostAtTheLimitOfThreads() throws Exception {
        NetworkBufferPool flink = new NetworkBufferPool(PAGES, 4096);
        Semaphore threadsLeft = new Semaphore(0);
        ThreadFactory limited =
                body -> {
                    if (!threadsLeft.tryAcquire()) {
                        throw new OutOfMemoryError("unable to create native thread");
                    }
                    return new DaemonThreads("recycle").newThread(body);
                };
        try (GlobalPool global = new GlobalPool(flink, limited)) {
            List<MemorySegment> pages = flink.requestPooledMemorySegmentsBlocking(PAGES);
            pages.subList(1, PAGES).forEach(global::giveBack);
            assertThat(flink.getNumberOfAvailableMemorySegments()).isZero();

            threadsLeft.release();
            global.giveBack(pages.get(0));

            await().until(() -> flink.getNumberOfAvailableMemorySegments() == PAGES);
        } finally {
            flink.destroy();
        }
    }
}
