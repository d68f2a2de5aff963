package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Exchange.Edge;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Mode;
import java.util.stream.Stream;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

/** The adaptive batch scheduler picks parallelism from the sizes that partitions report. */
@CrossSection
class AdaptiveBatchIT {
    @RegisterExtension static final SharedCluster TIERED = adaptive(Cluster.tiered());
    @RegisterExtension static final SharedCluster STOCK = adaptive(Cluster.stock());

    /** About 4.5 MiB, which compression makes less than half. */
    private static final Data DATA = new Data(4, 5600, 200).keys(1000).compressible();

    private static SharedCluster adaptive(Cluster.Builder cluster) {
        String prefix = "execution.batch.adaptive.auto-parallelism.";
        return new SharedCluster(
                cluster.set(prefix + "avg-data-volume-per-task", "1m")
                        .set(prefix + "max-parallelism", 32));
    }

    @ParameterizedTest
    @EnumSource
    void choosesTheParallelismOfFlinksOwnShuffle(Mode mode) throws Exception {
        int stock = parallelism(new Exchange(DATA, Checker.AUTO).run(STOCK.get()));

        int tiered = parallelism(new Exchange(DATA, Checker.AUTO).mode(mode).run(TIERED.get()));

        assertThat(tiered).isEqualTo(stock).isBetween(4, 8);
        TIERED.traffic().assertCarried(DATA.bytes());
    }

    @ParameterizedTest
    @MethodSource("edgesAndModes")
    void readsRangesOfSubpartitions(Edge edge, Mode mode) throws Exception {
        Job job = new Exchange(DATA, Checker.AUTO).edge(edge).mode(mode).run(TIERED.get());

        assertThat(parallelism(job)).isBetween(1, 8);
        TIERED.traffic().assertCarried(DATA.bytes());
    }

    static Stream<Arguments> edgesAndModes() {
        return Stream.of(Edge.REBALANCE, Edge.RESCALE, Edge.GLOBAL, Edge.BROADCAST)
                .flatMap(edge -> Stream.of(Mode.values()).map(mode -> Arguments.of(edge, mode)));
    }

    @ParameterizedTest
    @EnumSource
    void switchesSubpartitionsOfARangeOnlyBetweenRecords(Mode mode) throws Exception {
        Data data = new Data(2, 40, index -> index % 4 == 0 ? 150_000 + index : 100);

        new Exchange(data, Checker.AUTO).mode(mode).run(TIERED.get());

        TIERED.traffic().assertCarried(data.bytes());
    }

    private static int parallelism(Job job) throws Exception {
        return job.vertex(Exchange.CONSUME).getParallelism();
    }
}
