package io.tieredshuffle.e2e;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Exchange.Edge;
import io.tieredshuffle.e2e.harness.Hook;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import java.util.stream.Stream;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

/** Jobs whose data does not fit the disks, and moves to remote storage in packs. */
class PacksIT {
    private static final String AUTO = "execution.batch.adaptive.auto-parallelism.";

    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(
                    Cluster.tiered()
                            .packing("3m")
                            .set(AUTO + "avg-data-volume-per-task", "4m")
                            .set(AUTO + "max-parallelism", 16)
                            .set(
                                    "jobmanager.partition.hybrid.partition-data-consume-constraint",
                                    "UNFINISHED_PRODUCERS"));

    static Stream<Arguments> edgesAndModes() {
        return Stream.of(Edge.HASH, Edge.RESCALE, Edge.FORWARD, Edge.BROADCAST)
                .flatMap(edge -> Stream.of(Mode.values()).map(mode -> Arguments.of(edge, mode)));
    }

    @ParameterizedTest
    @MethodSource("edgesAndModes")
    void everyEdgeArrives(Edge edge, Mode mode) throws Exception {
        run(new Data(4, 4000, 1000), edge == Edge.FORWARD ? 4 : 2, edge, mode);
    }

    @ParameterizedTest
    @EnumSource
    void consumersReadRangesOfSubpartitions(Mode mode) throws Exception {
        Job job = run(new Data(4, 4000, 1000), Checker.AUTO, Edge.HASH, mode);

        assertThat(job.vertex(Exchange.CONSUME).getParallelism()).isBetween(2, 8);
    }

    /** Some records span blocks, some span batches, and one is larger than the quota. */
    @ParameterizedTest
    @EnumSource
    void aRangeKeepsLargeRecordsWhole(Mode mode) throws Exception {
        int[] sizes = {100, 150_000, 100, 100, 1_500_000, 100, 70_000};
        Data data = new Data(2, 22, index -> index == 10 ? 4 << 20 : sizes[index % sizes.length]);

        run(data, Checker.AUTO, Edge.HASH, mode);
    }

    @ParameterizedTest
    @EnumSource(names = {"HYBRID_FULL", "HYBRID_SELECTIVE"})
    void dataMovesUnderAConsumerThatHasBegunToRead(Mode mode) throws Exception {
        Latch producers = new Latch();
        Latch consumers = new Latch();
        Data data = new Data(2, 12_000, 1000).onProduce(producers.after(500));
        Exchange exchange = new Exchange(data, 2).mode(mode).onConsume(consumers.after(100));
        Job job = exchange.submit(TIERED.get());
        consumers.awaitArrivals(2);

        producers.open();
        eventually().until(() -> TIERED.traffic().packs() >= 3);
        consumers.open();

        exchange.verify(job);
        TIERED.traffic().assertPacked();
    }

    private static Job run(Data data, int consumers, Edge edge, Mode mode) throws Exception {
        // A hybrid consumer that kept up would leave nothing to move.
        Hook awaitAPack =
                (subtask, attempt, count) -> {
                    if (count == 0) {
                        eventually().until(() -> TIERED.traffic().packs() > 0);
                    }
                };
        Job job =
                new Exchange(data, consumers)
                        .edge(edge)
                        .mode(mode)
                        .onConsume(awaitAPack)
                        .run(TIERED.get());
        TIERED.traffic().assertCarried(data.bytes());
        TIERED.traffic().assertPacked();
        return job;
    }
}
