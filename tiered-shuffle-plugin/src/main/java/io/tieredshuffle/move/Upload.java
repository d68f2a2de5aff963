package io.tieredshuffle.move;

import io.tieredshuffle.api.TierPartition;
import io.tieredshuffle.api.support.Backoff;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.OpenTier;
import io.tieredshuffle.runtime.Tiers;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * Writes one batch to a tier, again and again while the tier says that may help. Not thread-safe.
 */
final class Upload implements AutoCloseable {
    private final Tiers tiers;
    private final OpenTier tier;
    private final TierPartition partition;
    private final Supplier<StreamedBatch> bytes;
    private final long deadline;
    private CompletableFuture<Void> write;

    /** Starts the first attempt. */
    Upload(
            Tiers tiers,
            OpenTier tier,
            TierPartition partition,
            Supplier<StreamedBatch> bytes,
            Duration timeout) {
        this.tiers = tiers;
        this.tier = tier;
        this.partition = partition;
        this.bytes = bytes;
        deadline = tiers.clock().relativeTimeNanos() + timeout.toNanos();
        write = start(tier, partition, bytes.get());
    }

    /** Waits until the tier has the batch. */
    void await() throws IOException {
        for (int failures = 1; ; failures++) {
            try {
                Futures.await(write, tiers.timeouts().tierAnswer());
                return;
            } catch (IOException e) {
                if (!Futures.isTemporary(e) || tiers.clock().relativeTimeNanos() - deadline >= 0) {
                    throw e;
                }
            }
            CompletableFuture<Boolean> pause = new CompletableFuture<>();
            Futures.after(
                    tiers.timer(),
                    Backoff.CLUSTER.after(failures),
                    pause,
                    () -> pause.complete(true));
            Futures.await(pause, tiers.timeouts().tierAnswer());
            write = start(tier, partition, bytes.get());
        }
    }

    @Override
    public void close() {
        write.cancel(false);
    }

    private static CompletableFuture<Void> start(
            OpenTier tier, TierPartition partition, StreamedBatch batch) {
        CompletableFuture<Void> write = tier.call(() -> partition.write(batch));
        write.whenComplete((done, error) -> batch.close());
        return write;
    }
}
