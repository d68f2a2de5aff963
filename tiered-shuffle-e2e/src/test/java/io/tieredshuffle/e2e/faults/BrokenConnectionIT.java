package io.tieredshuffle.e2e.faults;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cable;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import java.util.List;
import java.util.Map;
import org.apache.flink.util.IOUtils;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** Connections break while all TaskManagers live. No job here may restart. */
class BrokenConnectionIT {
    private Cluster cluster;
    private List<Cable> cables = List.of();

    @AfterEach
    void stop() throws Exception {
        try {
            cluster.awaitNoLeftovers();
        } finally {
            IOUtils.closeAll(cables);
            cluster.close();
        }
    }

    @Test
    void readsAreResumedInEveryMode() throws Exception {
        start(Cluster.tiered());
        cables.forEach(cable -> cable.breakAfter(1_500_000));
        for (Mode mode : Mode.values()) {
            long reconnects = cluster.metrics().shuffle("Tiered.reconnects");
            Data data = new Data(4, 3000, 1000).onProduce(Latch.together(4));

            new Exchange(data, 4).mode(mode).onConsume(Latch.together(4)).run(cluster);

            assertThat(cluster.metrics().shuffle("Tiered.reconnects")).isGreaterThan(reconnects);
        }
    }

    @Test
    void consumersWaitOutAnOutage() throws Exception {
        start(Cluster.tiered());
        HeldJob job = new HeldJob(4, 4).startOn(cluster);

        cables.forEach(Cable::unplug);
        job.resume();
        cables.forEach(cable -> cable.awaitTurnedAway(3));
        cables.forEach(Cable::plug);

        job.finish();
        assertThat(job.consumerReruns()).isZero();
    }

    @Test
    void theReleaseOfLocalCopiesIsRepeated() throws Exception {
        start(Setup.MIRROR.cluster());
        HeldJob job = new HeldJob(4, 2).startOn(cluster);
        assertThat(cluster.localFiles()).isNotEmpty();

        cables.forEach(Cable::unplug);
        job.job().cancel();
        cables.forEach(cable -> cable.awaitTurnedAway(1));
        cables.forEach(Cable::plug);

        eventually().until(cluster::localFiles, List::isEmpty);
    }

    private void start(Cluster.Builder builder) throws Exception {
        cluster = builder.taskManagers(0).start();
        cables = List.of(new Cable(cluster, Map.of()), new Cable(cluster, Map.of()));
    }
}
