package io.tieredshuffle.write;

import io.tieredshuffle.api.support.Backoff;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.OpenTier;
import io.tieredshuffle.runtime.Tiers;
import io.tieredshuffle.serve.Catalog;
import java.io.IOException;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Offers one batch to tiers in turn. Each step starts the next, so one thread runs at a time. */
final class Placement {
    /** The tier that took the batch. It fails if none does, and can be cancelled. */
    final CompletableFuture<OpenTier> result = new CompletableFuture<>();

    private final SealedBatch batch;
    private final Catalog catalog;
    private final List<OpenTier> candidates;
    private final Tiers tiers;
    private final long deadline;
    private final Map<OpenTier, Throwable> declines = new LinkedHashMap<>();
    private int rounds;

    /** Tiers are asked again within the timeout, while one of them says that may help. */
    Placement(
            SealedBatch batch,
            Catalog catalog,
            List<OpenTier> candidates,
            Tiers tiers,
            Duration timeout) {
        this.batch = batch;
        this.catalog = catalog;
        this.candidates = candidates;
        this.tiers = tiers;
        deadline = tiers.clock().relativeTimeNanos() + timeout.toNanos();
    }

    void start() {
        declines.clear();
        offer(0);
    }

    /** Why a tier declined in the last round, once the result is done. */
    @Nullable Throwable declineOf(OpenTier tier) {
        return declines.get(tier);
    }

    /** The same for all tiers, as sentences. */
    String reasons() {
        return declines.entrySet().stream()
                .map(entry -> entry.getKey().name + ": " + Futures.describe(entry.getValue()))
                .collect(Collectors.joining(" "));
    }

    private void offer(int candidate) {
        if (result.isDone()) {
            return;
        }
        if (candidate == candidates.size()) {
            retryOrFail();
            return;
        }
        OpenTier tier = candidates.get(candidate);
        CompletableFuture<Void> write = batch.writeTo(tier, catalog.in(tier));
        Futures.cancelWith(result, write);
        write.whenComplete(
                (ignored, error) -> {
                    if (error == null) {
                        result.complete(tier);
                    } else {
                        Futures.step(result, () -> declined(candidate, error));
                    }
                });
    }

    private void declined(int candidate, Throwable error) {
        declines.put(candidates.get(candidate), Futures.cause(error));
        offer(candidate + 1);
    }

    private void retryOrFail() {
        if (tiers.clock().relativeTimeNanos() - deadline < 0
                && !catalog.isReleased()
                && declines.values().stream().anyMatch(Futures::isTemporary)) {
            Futures.after(tiers.timer(), Backoff.CLUSTER.after(++rounds), result, this::start);
        } else {
            IOException failure = new IOException(reasons());
            declines.values().forEach(failure::addSuppressed);
            result.completeExceptionally(failure);
        }
    }
}
