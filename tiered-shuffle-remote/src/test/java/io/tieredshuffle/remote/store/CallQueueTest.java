package io.tieredshuffle.remote.store;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tieredshuffle.remote.FaultyFixture;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class CallQueueTest {
    private final TierThreads threads = new TierThreads();

    @AfterEach
    void close() {
        threads.close();
    }

    @Test
    void anAbandonedCallIsInterrupted() {
        CompletableFuture<Throwable> seen = new CompletableFuture<>();
        CompletableFuture<Object> call =
                new CallQueue(threads, 1, Duration.ofMillis(20))
                        .submit(
                                0,
                                () -> {
                                    try {
                                        return new CompletableFuture<>().get();
                                    } catch (InterruptedException e) {
                                        return seen.complete(e);
                                    }
                                });
        assertThatThrownBy(call::join).hasCauseInstanceOf(TimeoutException.class);
        assertThat(FaultyFixture.get(seen)).isInstanceOf(InterruptedException.class);
    }

    @Test
    void callsThatNeverReturnCostABoundedNumberOfThreads() {
        CallQueue queue = new CallQueue(threads, 2, Duration.ofMillis(100));
        CompletableFuture<Integer> thaw = new CompletableFuture<>();
        AtomicInteger started = new AtomicInteger();
        List<CompletableFuture<Integer>> calls =
                IntStream.range(0, 100)
                        .mapToObj(
                                i -> queue.submit(0, () -> started.incrementAndGet() + thaw.join()))
                        .toList();
        calls.forEach(
                call -> assertThatThrownBy(call::join).hasCauseInstanceOf(TimeoutException.class));
        assertThat(started).hasValueLessThan(6);

        thaw.complete(0);
        FaultyFixture.eventually()
                .ignoreExceptions()
                .until(() -> queue.submit(0, () -> true).join());
    }

    @Test
    void anErrorFailsItsCallAndFreesItsPlace() {
        CallQueue queue = new CallQueue(threads, 1, Duration.ofMinutes(1));
        CompletableFuture<Object> call =
                queue.submit(
                        0,
                        () -> {
                            throw new NoClassDefFoundError("plugin");
                        });
        assertThatThrownBy(call::join).hasCauseInstanceOf(NoClassDefFoundError.class);
        assertThat(FaultyFixture.get(queue.submit(0, () -> 1))).isEqualTo(1);
    }
}
