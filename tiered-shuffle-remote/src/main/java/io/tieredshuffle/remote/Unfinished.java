package io.tieredshuffle.remote;

import io.tieredshuffle.api.TierException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/** A set of futures, which each leaves when it is done. Thread-safe. */
final class Unfinished {
    private final Map<Object, CompletableFuture<?>> futures = new ConcurrentHashMap<>();

    void add(CompletableFuture<?> future) {
        Object ticket = new Object();
        futures.put(ticket, future);
        future.whenComplete((value, failure) -> futures.remove(ticket));
    }

    List<CompletableFuture<?>> snapshot() {
        return futures.values().stream()
                .filter(future -> !future.isDone())
                .collect(Collectors.toList());
    }

    void failAll(Supplier<TierException> reason) {
        snapshot().forEach(future -> future.completeExceptionally(reason.get()));
    }
}
