package io.tieredshuffle.flink.jobmanager;

import io.tieredshuffle.flink.Shard;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.serve.Ticket;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ScheduledExecutorService;
import java.util.function.Consumer;

/**
 * Notices that a TaskManager of one job has stopped answering, which Flink does not tell the
 * shuffle. Thread-safe; nothing waits.
 */
final class Liveness {
    /** Short enough to come before Flink's heartbeats, and to catch a process that is restarted. */
    private static final Duration PERIOD = Duration.ofSeconds(1);

    /**
     * One failure may be no more than a silent connection, and the next request then fails at once
     * while a new one is made.
     */
    private static final int FAILURES = 3;

    /** It names no shard, so asking for its report takes nothing away. */
    private final Ticket nobody = Ticket.random();

    private final Set<List<Object>> watched = ConcurrentHashMap.newKeySet();
    private final Set<List<Object>> gone = ConcurrentHashMap.newKeySet();
    private final ScheduledExecutorService timer;
    private final Producers producers;
    private final JobData job;
    private final Consumer<Shard> onGone;

    Liveness(
            ScheduledExecutorService timer,
            Producers producers,
            JobData job,
            Consumer<Shard> onGone) {
        this.timer = timer;
        this.producers = producers;
        this.job = job;
        this.onGone = onGone;
    }

    /** Watches a shard's TaskManager, until it is gone or the job is left. It may be repeated. */
    void watch(Shard shard) {
        if (watched.add(shard.process())) {
            askAfter(Duration.ZERO, shard, /* hasAnswered= */ false, 0);
        }
    }

    /** Tells whether a shard's TaskManager answered once, and has stopped doing so. */
    boolean isGone(Shard shard) {
        return gone.contains(shard.process());
    }

    private void askAfter(Duration delay, Shard shard, boolean hasAnswered, int failures) {
        Futures.after(
                timer, delay, new CompletableFuture<>(), () -> ask(shard, hasAnswered, failures));
    }

    private void ask(Shard shard, boolean hasAnswered, int failures) {
        if (job.isLeft()) {
            return;
        }
        producers
                .call(shard, producer -> producer.takeReport(nobody))
                .whenComplete(
                        (ignored, error) -> {
                            if (error == null) {
                                gone.remove(shard.process());
                                askAfter(PERIOD, shard, /* hasAnswered= */ true, 0);
                            } else if (failures + 1 < FAILURES) {
                                askAfter(PERIOD, shard, hasAnswered, failures + 1);
                            } else {
                                watched.remove(shard.process());
                                // One that has never answered may just be behind a firewall.
                                if (hasAnswered) {
                                    gone.add(shard.process());
                                    onGone.accept(shard);
                                }
                            }
                        });
    }
}
