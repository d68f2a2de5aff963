package io.tieredshuffle.flink.jobmanager;

import io.tieredshuffle.flink.InProcessProducers;
import io.tieredshuffle.flink.Shard;
import io.tieredshuffle.flink.TieredDescriptor;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.serve.Producer;
import io.tieredshuffle.serve.UnreachableException;
import io.tieredshuffle.transport.Peers;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ScheduledExecutorService;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Reaches the TaskManagers that hold shards. */
final class Producers {
    /** The first request after an outage fails at once, even if its TaskManager is back. */
    private static final int ATTEMPTS = 4;

    private static final Duration PAUSE = Duration.ofSeconds(2);

    private final Peers peers;
    private final ScheduledExecutorService timer;

    Producers(Peers peers, ScheduledExecutorService timer) {
        this.peers = peers;
        this.timer = timer;
    }

    /** Sends a request to a shard's TaskManager. */
    <T> CompletableFuture<T> call(Shard shard, Function<Producer, CompletableFuture<T>> request) {
        Producer producer = of(shard);
        return producer == null
                ? CompletableFuture.failedFuture(
                        new UnreachableException("Its TaskManager has stopped", null))
                : request.apply(producer);
    }

    /** Returns a shard's TaskManager, or null if it ran in this process and has stopped. */
    private @Nullable Producer of(Shard shard) {
        return shard.port < 0
                ? InProcessProducers.REGISTRIES.get(shard.producer)
                : peers.producerAt(shard.address(), /* mirrored= */ false);
    }

    /**
     * Tells a TaskManager to free its copy of a durable partition, as Flink does not. Tells whether
     * the first attempt has deleted all of it. If none gets through, the copy expires.
     */
    CompletableFuture<Boolean> release(TieredDescriptor partition) {
        return attempt(partition, ATTEMPTS - 1);
    }

    private CompletableFuture<Boolean> attempt(TieredDescriptor partition, int retries) {
        Producer producer = of(partition.shard);
        if (producer == null) {
            return CompletableFuture.completedFuture(false);
        }
        return producer.release(partition.shard.ticket(), partition.number)
                .handle(
                        (deleted, error) -> {
                            if (error != null && retries > 0) {
                                Runnable retry = () -> attempt(partition, retries - 1);
                                Futures.after(timer, PAUSE, new CompletableFuture<>(), retry);
                            }
                            return error == null && deleted;
                        });
    }
}
