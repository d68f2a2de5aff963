package io.tieredshuffle.remote.store;

import io.tieredshuffle.api.TierException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.apache.flink.annotation.Internal;

/** A set of futures, which each leaves when it is done. Thread-safe. */
@Internal
public final class PendingFutures {
    private final Map<Object, CompletableFuture<?>> futures = new ConcurrentHashMap<>();

    public void add(CompletableFuture<?> future) {
        Object ticket = new Object();
        futures.put(ticket, future);
        future.whenComplete((value, failure) -> futures.remove(ticket));
    }

    public List<CompletableFuture<?>> snapshot() {
        return futures.values().stream()
                .filter(future -> !future.isDone())
                .collect(Collectors.toList());
    }

    public void failAll(Supplier<TierException> reason) {
        snapshot().forEach(future -> future.completeExceptionally(reason.get()));
    }
}
