package io.tieredshuffle.flink.task;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.tieredshuffle.buffer.NetworkPool;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;
import java.util.function.Supplier;
import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.runtime.io.network.buffer.BufferPool;
import org.apache.flink.runtime.io.network.buffer.NetworkBufferPool;
import org.apache.flink.util.clock.SystemClock;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Pipelined gates wait for pages that the test's thread holds. If that thread blocks behind one of
 * them, the gate times out.
 */
class WaitingGateTest {
    private static final int PAGES = 32;
    private static final int GATES = 4;
    private static final int MINIMUM = 3;
    private static final Duration TIMEOUT = Duration.ofSeconds(20);

    private final NetworkBufferPool flink = new NetworkBufferPool(PAGES, 4096, TIMEOUT);
    private final GlobalPool global = new GlobalPool(flink);
    private final List<FutureTask<BufferPool>> setUps = new ArrayList<>();

    @AfterEach
    void close() {
        global.close();
        flink.destroyAllBufferPools();
        flink.destroy();
    }

    /** If other tasks hold enough, Flink runs out although the loan is within its share. */
    @ParameterizedTest
    @ValueSource(ints = {0, PAGES / 2})
    void gatesGetTheReturnedPagesOfALoan(int heldByOthers) throws Exception {
        IdlePool idle = new IdlePool(global, PAGES - 1);
        flink.requestPooledMemorySegmentsBlocking(heldByOthers + 1);
        List<MemorySegment> lent = takeAll(idle::tryTake);
        startWaiting(newGates(GATES, 1));

        lent.forEach(idle::giveBack);

        assertAllGatesAreSetUp();
    }

    @Test
    void gatesGetTheSparePagesOfAPartition() throws Exception {
        NetworkPool partition = newPartition();
        List<MemorySegment> spare = takeAll(partition::tryTake);
        startWaiting(newGates(GATES, 1));

        spare.forEach(partition::giveBack);

        assertAllGatesAreSetUp();
    }

    @Test
    void aPartitionSeesItsPoolShrinkToTheMinimum() throws Exception {
        NetworkPool partition = newPartition();
        List<MemorySegment> spare = takeAll(partition::tryTake);
        startWaiting(newGates(GATES, 1));
        int rest = PAGES - MINIMUM - GATES;
        new Thread(new FutureTask<>(() -> flink.createBufferPool(rest, rest))).start();

        await().atMost(TIMEOUT.dividedBy(2)).until(() -> partition.spare() == 0);
        spare.forEach(partition::giveBack);

        assertAllGatesAreSetUp();
    }

    /** Either makes Flink resize every pool, that of a gate with floating buffers too. */
    @Test
    void aWriterThatOwesPagesCanStartAndEndALoan() throws Exception {
        NetworkPool partition = newPartition();
        IdlePool earlier = new IdlePool(global, PAGES);
        List<MemorySegment> spare = takeAll(partition::tryTake);
        startWaiting(newGates(GATES, 8));

        earlier.close();
        IdlePool idle = new IdlePool(global, PAGES);
        assertThat(idle.spare()).isZero();
        spare.forEach(partition::giveBack);

        assertAllGatesAreSetUp();
        await().atMost(TIMEOUT).until(() -> idle.spare() > 0);
    }

    @Test
    void nothingIsLentIfEveryBufferIsPromised() throws Exception {
        flink.createBufferPool(PAGES, PAGES);

        IdlePool idle = new IdlePool(global, PAGES);

        await().until(idle::isRefused);
        assertThat(idle.spare()).isZero();
    }

    private NetworkPool newPartition() throws IOException {
        BufferPool pool = flink.createBufferPool(MINIMUM, PAGES);
        NetworkPool partition = new FlinkPool(global, pool, TIMEOUT, SystemClock.getInstance());
        for (int i = NetworkPool.PAGES_FETCHED_AHEAD; i < MINIMUM; i++) {
            partition.take();
        }
        return partition;
    }

    private static List<MemorySegment> takeAll(Supplier<MemorySegment> pool) {
        List<MemorySegment> pages = new ArrayList<>();
        for (MemorySegment page = pool.get(); page != null; page = pool.get()) {
            pages.add(page);
        }
        return pages;
    }

    private List<BufferPool> newGates(int count, int maxPages) throws IOException {
        List<BufferPool> gates = new ArrayList<>();
        for (int i = 0; i < count; i++) {
            gates.add(flink.createBufferPool(1, maxPages));
        }
        return gates;
    }

    /** Does what pipelined gates do in their set-up, and returns once all have to wait. */
    private void startWaiting(List<BufferPool> gates) {
        for (BufferPool gate : gates) {
            Callable<BufferPool> reserve =
                    () -> {
                        gate.reserveSegments(1);
                        return gate;
                    };
            FutureTask<BufferPool> setUp = new FutureTask<>(reserve);
            Thread task = new Thread(setUp);
            task.start();
            await().atMost(TIMEOUT).until(() -> task.getState() == Thread.State.TIMED_WAITING);
            setUps.add(setUp);
        }
    }

    private void assertAllGatesAreSetUp() throws Exception {
        for (FutureTask<BufferPool> setUp : setUps) {
            assertThat(setUp.get().getNumberOfAvailableMemorySegments()).isPositive();
        }
    }
}
