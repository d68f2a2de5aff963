package io.tieredshuffle.runtime;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class CacheTest {
    /** Holds two values of this weight. A value is its own weight. */
    private static final int LARGE = 40_000;

    private final Cache<String, Integer> cache = new Cache<>(100_000, value -> value);
    private final List<String> loads = new ArrayList<>();

    @Test
    void callersShareALoadThatIsUnderWay() {
        CompletableFuture<Integer> load = new CompletableFuture<>();
        CompletableFuture<Integer> first = cache.get("a", () -> load);
        CompletableFuture<Integer> second = get("a", 2);

        load.complete(1);

        assertThat(first).isCompletedWithValue(1);
        assertThat(second).isCompletedWithValue(1);
        assertThat(loads).isEmpty();
    }

    @Test
    void aFailureIsNotKeptEvenForACallerThatRetriesAtOnce() {
        CompletableFuture<Integer> load = new CompletableFuture<>();
        CompletableFuture<Integer> retried =
                cache.get("a", () -> load).exceptionallyCompose(error -> get("a", 2));

        load.completeExceptionally(new IOException());

        assertThat(retried).isCompletedWithValue(2);
    }

    @Test
    void aLoaderThatThrowsLeavesNobodyWaiting() {
        Supplier<CompletableFuture<Integer>> broken =
                () -> {
                    throw new NoClassDefFoundError();
                };

        catchThrowable(() -> cache.get("a", broken));

        assertThat(get("a", 2)).isCompletedWithValue(2);
    }

    @Test
    void theLeastRecentlyUsedGoesFirst() {
        List.of("a", "b", "a", "c", "a", "b").forEach(key -> get(key, LARGE));

        assertThat(loads).containsExactly("a", "b", "c", "b");
    }

    @Test
    void aValueLargerThanTheCacheIsDeliveredAndNotKept() {
        assertThat(get("a", 3 * LARGE)).isCompletedWithValue(3 * LARGE);
        assertThat(get("a", 1)).isCompletedWithValue(1);
    }

    @Test
    void valuesWithoutWeightStillCount() {
        IntStream.range(0, 10_000).forEach(i -> get("key " + i, 0));

        assertThat(get("key 0", 1)).isCompletedWithValue(1);
    }

    @Test
    void aLoadThatIsEvictedMidwayStillAnswersAndTakesNoRoom() {
        CompletableFuture<Integer> load = new CompletableFuture<>();
        CompletableFuture<Integer> slow = cache.get("slow", () -> load);
        List.of("a", "b", "c").forEach(key -> get(key, LARGE));

        load.complete(LARGE);
        List.of("b", "c").forEach(key -> get(key, LARGE));

        assertThat(slow).isCompletedWithValue(LARGE);
        assertThat(loads).containsExactly("a", "b", "c");
    }

    private CompletableFuture<Integer> get(String key, int value) {
        return cache.get(
                key,
                () -> {
                    loads.add(key);
                    return CompletableFuture.completedFuture(value);
                });
    }
}
