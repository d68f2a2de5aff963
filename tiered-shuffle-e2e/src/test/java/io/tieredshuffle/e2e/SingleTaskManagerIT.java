package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Traffic;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A MiniCluster of one TaskManager, as in an IDE, has no server and no data port. */
class SingleTaskManagerIT {
    @ParameterizedTest
    @ValueSource(strings = {"overflow", "mirror"})
    void runsEveryModeAndCleansUp(String remoteMode) throws Exception {
        try (Cluster cluster =
                Cluster.tiered()
                        .taskManagers(1)
                        .slots(4)
                        .packing("6m")
                        .set("tiered-shuffle.remote.mode", remoteMode)
                        .start()) {
            Traffic all = new Traffic(cluster);
            Data data = new Data(2, 6000, 1000);
            for (Mode mode : Mode.values()) {
                Traffic traffic = new Traffic(cluster);

                new Exchange(data, 2).mode(mode).run(cluster);

                traffic.assertCarried(data.bytes());
                cluster.awaitNoLeftovers();
            }
            assertThat(all.read("remote")).isPositive();

            Traffic fitting = new Traffic(cluster);
            new Exchange(new Data(1, 3000, 1000), 2).run(cluster);
            assertThat(fitting.read("disk")).isPositive();
        }
    }
}
