package io.tieredshuffle.e2e;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cable;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.HeldStore;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Traffic;
import java.util.List;
import java.util.Map;
import org.apache.flink.api.common.JobStatus;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** A cancel ends the job at any stage and frees everything, and the next job runs. */
class CancellationIT {
    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(
                    Cluster.tiered()
                            .heldRemoteFolder()
                            .set("tiered-shuffle.disk.max-size", "6m")
                            .set("taskmanager.memory.framework.off-heap.batch-shuffle.size", "8m"));

    private final Cluster cluster = TIERED.get();

    @ParameterizedTest
    @EnumSource
    void duringAWrite(Mode mode) throws Exception {
        Data endless = new Data(2, Integer.MAX_VALUE, 1000);
        Latch consumers = new Latch();
        Job job = new Exchange(endless, 2).mode(mode).onConsume(consumers.after(1)).submit(cluster);
        eventually().until(() -> TIERED.traffic().written("remote") > 0);

        cancel(job, cluster, mode);
    }

    @ParameterizedTest
    @EnumSource
    void duringARead(Mode mode) throws Exception {
        Latch consumers = new Latch();
        Data data = new Data(2, 12_000, 1000);
        Job job = new Exchange(data, 2).mode(mode).onConsume(consumers.after(500)).submit(cluster);
        consumers.awaitArrivals(2);

        cancel(job, cluster, mode);
    }

    @ParameterizedTest
    @EnumSource(names = {"BLOCKING", "HYBRID_FULL"})
    void duringAnUpload(Mode mode) throws Exception {
        Latch uploads = HeldStore.holdUploads(cluster);
        try {
            Job job = new Exchange(new Data(2, 30_000, 1000), 2).mode(mode).submit(cluster);
            uploads.awaitArrivals(1);

            job.cancel();
            assertThat(job.graph().getState()).isEqualTo(JobStatus.CANCELED);
        } finally {
            uploads.open();
        }

        assertUnharmed(cluster, mode);
    }

    @Test
    void duringAConnect() throws Exception {
        try (Cluster own = Cluster.tiered().taskManagers(0).start();
                Cable first = new Cable(own, Map.of());
                Cable second = new Cable(own, Map.of())) {
            List<Latch> silence = List.of(first.hold(), second.hold());
            Data data = new Data(4, 1000, 100).onProduce(Latch.together(4));
            Job job = new Exchange(data, 4).onConsume(Latch.together(4)).submit(own);
            silence.forEach(latch -> latch.awaitArrivals(1));

            job.cancel();
            assertThat(job.graph().getState()).isEqualTo(JobStatus.CANCELED);
            own.awaitNoLeftovers();
            silence.forEach(Latch::open);

            assertUnharmed(own, Mode.BLOCKING);
        }
    }

    private static void cancel(Job job, Cluster cluster, Mode mode) throws Exception {
        job.cancel();
        assertThat(job.graph().getState()).isEqualTo(JobStatus.CANCELED);
        assertUnharmed(cluster, mode);
    }

    private static void assertUnharmed(Cluster cluster, Mode mode) throws Exception {
        cluster.awaitNoLeftovers();
        Traffic traffic = new Traffic(cluster);
        Data data = new Data(4, 1000, 100).onProduce(Latch.together(4));
        new Exchange(data, 4).mode(mode).run(cluster);
        traffic.assertCarried(data.bytes());
    }
}
