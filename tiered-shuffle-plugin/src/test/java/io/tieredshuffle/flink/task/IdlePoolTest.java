package io.tieredshuffle.flink.task;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.tieredshuffle.buffer.IdleBuffers;
import io.tieredshuffle.buffer.NetworkPool;
import io.tieredshuffle.buffer.PageAccount;
import io.tieredshuffle.buffer.PageRun;
import io.tieredshuffle.buffer.SharedMemory;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.concurrent.FutureTask;
import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.runtime.io.network.buffer.BufferPool;
import org.apache.flink.runtime.io.network.buffer.NetworkBufferPool;
import org.apache.flink.util.clock.SystemClock;
import org.junit.jupiter.api.Test;

class IdlePoolTest {
    private static final int PAGE_BYTES = 4096;
    private static final int PAGES = 1000;

    /**
     * A pipelined gate asks Flink for its exclusive buffers in this way, and fails if they do not
     * come.
     */
    @Test
    void aPipelinedTaskGetsTheBuffersThatAStalledWriterHasBorrowed() throws Exception {
        NetworkBufferPool global = new NetworkBufferPool(PAGES, PAGE_BYTES);
        GlobalPool ours = new GlobalPool(global);
        IdleBuffers idle = new IdleBuffers(PAGES * 3 / 4, pages -> new IdlePool(ours, pages));
        BufferPool own = global.createBufferPool(1, 1);
        NetworkPool network =
                new FlinkPool(ours, own, Duration.ofMinutes(1), SystemClock.getInstance());
        PageAccount account =
                new PageAccount(
                        network,
                        new SharedMemory(16 * PAGE_BYTES, PAGE_BYTES, idle).writing(),
                        () -> {});
        account.borrow(PAGES * PAGE_BYTES);
        PageRun gathered = new PageRun(account);
        byte[] bytes = new byte[700 * PAGE_BYTES];
        new Random(0).nextBytes(bytes);
        assertThat(gathered.growTo(bytes.length)).isTrue();
        gathered.put(0, ByteBuffer.wrap(bytes));

        FutureTask<List<MemorySegment>> gate =
                new FutureTask<>(() -> global.requestUnpooledMemorySegments(900));
        new Thread(gate).start();
        await().atMost(Duration.ofMinutes(1))
                .until(
                        () -> {
                            gathered.returnRecalledPages();
                            return gate.isDone();
                        });

        gate.get().forEach(page -> page.put(0, new byte[PAGE_BYTES]));
        for (int at = 0; at < bytes.length; at += PAGE_BYTES) {
            assertThat(gathered.slice(at, at + PAGE_BYTES))
                    .isEqualTo(ByteBuffer.wrap(bytes, at, PAGE_BYTES));
        }
        global.recycleUnpooledMemorySegments(gate.get());
        gathered.letGo();
        account.close();
        own.lazyDestroy();
        await().atMost(Duration.ofMinutes(1))
                .untilAsserted(
                        () -> {
                            assertThat(global.getNumberOfAvailableMemorySegments())
                                    .isEqualTo(PAGES);
                            assertThat(global.getNumberOfRegisteredBufferPools()).isZero();
                        });
        ours.close();
        global.destroy();
    }

    @Test
    void aLaterWriterBorrowsAfterAnEarlierOneWasRefused() throws Exception {
        NetworkBufferPool global = new NetworkBufferPool(PAGES, PAGE_BYTES);
        try (GlobalPool ours = new GlobalPool(global)) {
            IdleBuffers idle = new IdleBuffers(PAGES / 2, pages -> new IdlePool(ours, pages));
            SharedMemory memory = new SharedMemory(16 * PAGE_BYTES, PAGE_BYTES, idle);
            BufferPool own = global.createBufferPool(1, 1);
            NetworkPool network =
                    new FlinkPool(ours, own, Duration.ofMinutes(1), SystemClock.getInstance());
            PageAccount earlier = new PageAccount(network, memory.writing(), () -> {});
            PageAccount later = new PageAccount(network, memory.writing(), () -> {});
            BufferPool allOthers = global.createBufferPool(PAGES - 1, PAGES - 1);
            earlier.borrow(100 * PAGE_BYTES);
            // Pools are made in turn, so the writer's has been refused once this one is.
            await().until(ours.createPool(1, 1)::isCompletedExceptionally);
            allOthers.lazyDestroy();

            later.borrow(100 * PAGE_BYTES);

            PageRun gathered = new PageRun(later);
            await().until(() -> gathered.growTo(100 * PAGE_BYTES));
            assertThat(idle.lentPages()).isPositive();
            gathered.letGo();
            later.close();
            earlier.close();
            own.lazyDestroy();
            await().until(() -> global.getNumberOfRegisteredBufferPools() == 0);
        } finally {
            global.destroy();
        }
    }
}
