package io.tieredshuffle.e2e;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Traffic;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Semaphore;
import java.util.function.BooleanSupplier;
import org.apache.flink.runtime.execution.ExecutionState;
import org.junit.jupiter.api.Test;

/** One subpartition moves down the tiers as they fill, and up again when there is room. */
class TierSwitchIT {
    private static final int STEPS = 100;
    private static final int RECORDS_PER_STEP = 500;

    private final Semaphore allowedSteps = new Semaphore(0);
    private final Latch consumer = new Latch();

    @Test
    void goesFromMemoryToDiskToRemoteToDiskAndArrivesInOrder() throws Exception {
        try (Cluster cluster =
                Cluster.tiered()
                        .taskManagers(0)
                        .remoteFolder()
                        .set("tiered-shuffle.disk.max-size", "24m")
                        .set("taskmanager.memory.framework.off-heap.batch-shuffle.size", "8m")
                        .start()) {
            cluster.addTaskManager(Map.of());
            Job neighbour = fillHalfOfTheQuota(cluster);
            Traffic traffic = new Traffic(cluster);
            Data data = new Data(1, STEPS * RECORDS_PER_STEP, 1000).onProduce(this::step);
            Exchange exchange =
                    new Exchange(data, 1).mode(Mode.HYBRID_SELECTIVE).onConsume(consumer.after(1));
            Job job = exchange.submit(cluster);
            // The producer takes the last slot beside the neighbour, so the consumer is remote.
            job.awaitSubtasks("produce", 1, ExecutionState.RUNNING);
            cluster.addTaskManager(Map.of());
            job.awaitSubtasks(Exchange.CONSUME, 1, ExecutionState.RUNNING);

            allowedSteps.release();
            consumer.awaitArrivals(1);
            assertThat(traffic.written("memory")).isPositive().isEqualTo(traffic.written());

            produceUntil(() -> traffic.written("disk") > 0);
            assertThat(traffic.written("remote")).isZero();

            produceUntil(() -> traffic.written("remote") > 0);
            long onDisk = traffic.written("disk");

            neighbour.cancel();
            // More than was under way when the disk filled, and more than would have fitted.
            produceUntil(() -> traffic.written("disk") > onDisk + (8 << 20));

            allowedSteps.release(STEPS);
            consumer.open();
            exchange.verify(job);
            for (String tier : List.of("memory", "disk", "remote")) {
                assertThat(traffic.read(tier)).as(tier).isGreaterThan(traffic.written(tier) / 2);
            }
            assertThat(cluster.metrics().shuffle("Tiered.tier.reason.switches")).isGreaterThan(2);
            cluster.awaitNoLeftovers();
        }
    }

    private void step(int subtask, int attempt, long count) throws InterruptedException {
        if (count % RECORDS_PER_STEP == 0) {
            allowedSteps.acquire();
        }
    }

    private void produceUntil(BooleanSupplier done) {
        while (!done.getAsBoolean()) {
            allowedSteps.release();
            eventually().until(() -> allowedSteps.availablePermits() == 0);
        }
    }

    /** Returns a job that keeps its data, and one slot, until it is cancelled. */
    private static Job fillHalfOfTheQuota(Cluster cluster) throws Exception {
        Latch never = new Latch();
        Job job =
                new Exchange(new Data(1, 12_000, 1000), 1)
                        .onConsume(never.after(0))
                        .submit(cluster);
        never.awaitArrivals(1);
        return job;
    }
}
