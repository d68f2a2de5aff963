package io.tieredshuffle.e2e;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Hook;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Traffic;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.configuration.JobManagerOptions.HybridPartitionDataConsumeConstraint;
import org.apache.flink.runtime.execution.ExecutionState;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** Hybrid consumers that start before, during and after their producers. */
class HybridIT {
    private static final String CONSTRAINT =
            "jobmanager.partition.hybrid.partition-data-consume-constraint";

    private static final String SHUFFLE_MEMORY =
            "taskmanager.memory.framework.off-heap.batch-shuffle.size";

    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(Cluster.tiered().set(CONSTRAINT, "UNFINISHED_PRODUCERS"));

    private final Cluster cluster = TIERED.get();

    @ParameterizedTest
    @EnumSource(names = {"HYBRID_FULL", "HYBRID_SELECTIVE"})
    void consumersStartBefore(Mode mode) throws Exception {
        Latch producers = new Latch();
        // More than one batch, which memory would keep in any mode.
        Data data = new Data(2, 10_000, 2000).onProduce(producers.after(0));
        Exchange exchange = new Exchange(data, 2).mode(mode);
        Job job = exchange.submit(cluster);

        job.awaitSubtasks(Exchange.CONSUME, 2, ExecutionState.RUNNING);
        producers.open();

        exchange.verify(job);
        TIERED.traffic().assertCarried(data.bytes());
        assertThat(TIERED.traffic().read("memory") > 0).isEqualTo(mode == Mode.HYBRID_SELECTIVE);
    }

    @ParameterizedTest
    @EnumSource(names = {"HYBRID_FULL", "HYBRID_SELECTIVE"})
    void consumersStartDuring(Mode mode) throws Exception {
        Job blocker = occupySlots(cluster, 2);
        Latch producers = new Latch();
        Data data = new Data(2, 16_000, 1000).onProduce(producers.after(12_000));
        Latch consumers = new Latch();
        consumers.open();
        Exchange exchange = new Exchange(data, 2).mode(mode).onConsume(consumers.after(1000));
        Job job = exchange.submit(cluster);
        producers.awaitArrivals(2);

        blocker.cancel();
        consumers.awaitArrivals(2);
        producers.open();

        exchange.verify(job);
        TIERED.traffic().assertCarried(data.bytes());
        assertThat(TIERED.traffic().read("disk")).isPositive();
    }

    /** The consumer gets the first producer's descriptor when it starts, and the other's later. */
    @ParameterizedTest
    @EnumSource(names = {"HYBRID_FULL", "HYBRID_SELECTIVE"})
    @CrossSection
    void consumersLearnOfProducersAsTheyFinish(Mode mode) throws Exception {
        try (Cluster own = Cluster.tiered().set(CONSTRAINT, "ONLY_FINISHED_PRODUCERS").start()) {
            Traffic traffic = new Traffic(own);
            Latch last = new Latch();
            Data data =
                    new Data(3, 5000, 200)
                            .onProduce(
                                    (subtask, attempt, count) -> {
                                        if (subtask == 1 && count == 100) {
                                            last.pass();
                                        }
                                    });
            Latch consumers = new Latch();
            consumers.open();
            Exchange exchange = new Exchange(data, 2).mode(mode).onConsume(consumers.after(1000));
            Job job = exchange.submit(own);

            consumers.awaitArrivals(2);
            last.open();

            exchange.verify(job);
            traffic.assertCarried(data.bytes());
        }
    }

    /** The consumers start after their producers, whatever the constraint allows. */
    @ParameterizedTest
    @EnumSource
    void oneSlotIsEnough(HybridPartitionDataConsumeConstraint constraint) throws Exception {
        try (Cluster own =
                Cluster.tiered()
                        .slots(1)
                        .set(CONSTRAINT, constraint)
                        .set(SHUFFLE_MEMORY, "8m")
                        .start()) {
            // More than one batch, which memory would keep in any mode.
            Data data = new Data(3, 6000, 1000);
            // First with one slot on each TaskManager, then with one in all.
            for (Mode mode : List.of(Mode.HYBRID_FULL, Mode.HYBRID_SELECTIVE)) {
                Traffic traffic = new Traffic(own);
                new Exchange(data, 2).mode(mode).run(own);
                traffic.assertCarried(data.bytes());
            }
            occupySlots(own, 1);
            for (Mode mode : List.of(Mode.HYBRID_FULL, Mode.HYBRID_SELECTIVE)) {
                Traffic traffic = new Traffic(own);
                new Exchange(data, 2).mode(mode).run(own);
                traffic.assertCarried(data.bytes());
                assertThat(traffic.written("memory")).isZero();
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"HYBRID_SELECTIVE, memory", "HYBRID_FULL, disk"})
    void theRecordsOfAStalledProducerArrive(Mode mode, String tier) throws Exception {
        deliverWhileStalled(cluster, mode, tier);
    }

    @Test
    void theRecordsOfAStalledProducerArriveThroughRemoteStorage() throws Exception {
        try (Cluster own =
                Cluster.tiered().remoteFolder().set("tiered-shuffle.tiers", "remote").start()) {
            deliverWhileStalled(own, Mode.HYBRID_FULL, "remote");
        }
    }

    private static void deliverWhileStalled(Cluster cluster, Mode mode, String tier)
            throws Exception {
        Traffic traffic = new Traffic(cluster);
        AtomicLong received = new AtomicLong();
        Latch start = new Latch();
        Hook awaitDelivery =
                (subtask, attempt, count) -> {
                    start.pass();
                    if (count == 10) {
                        eventually().until(() -> received.get() == count);
                    }
                };
        Exchange exchange =
                new Exchange(new Data(1, 20, 100).onProduce(awaitDelivery), 3)
                        .mode(mode)
                        .onConsume(
                                (subtask, attempt, count) -> received.addAndGet(count > 0 ? 1 : 0));
        Job job = exchange.submit(cluster);
        job.awaitSubtasks(Exchange.CONSUME, 3, ExecutionState.RUNNING);

        start.open();

        exchange.verify(job);
        assertThat(traffic.read(tier)).as("what the tiers carried").isPositive();
    }

    private static Job occupySlots(Cluster cluster, int count) throws Exception {
        Latch never = new Latch();
        var environment = cluster.batch(Mode.BLOCKING, Map.of());
        Data data = new Data(count, 0, 100).onProduce(never.after(0));
        new Checker("blocker", data).consume(data.produce(environment), count);
        Job job = cluster.submit(environment);
        never.awaitArrivals(count);
        return job;
    }
}
