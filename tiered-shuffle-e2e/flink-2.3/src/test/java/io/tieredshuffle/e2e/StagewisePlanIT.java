package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Mode;
import java.util.Map;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** By default Flink 2 plans a vertex only when its producers have finished, in hybrid modes too. */
class StagewisePlanIT {
    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(
                    Cluster.tiered()
                            .set("taskmanager.memory.framework.off-heap.batch-shuffle.size", "4m"));

    @ParameterizedTest
    @EnumSource(names = {"HYBRID_FULL", "HYBRID_SELECTIVE"})
    void hybridEdgesGoToDisk(Mode mode) throws Exception {
        var environment = TIERED.get().batch(mode, Map.of());
        // Memory keeps a partition of one batch in any mode, so these have several.
        Data data = new Data(2, 5000, 600);
        DataStream<byte[]> middle =
                new Checker("middle", data).pass(Data.byKey(data.produce(environment)), 2);
        new Checker("end", data).consume(Data.byKey(middle), Checker.AUTO);

        data.verify(TIERED.get().submit(environment.getStreamGraph()).await(), "end", 1);

        TIERED.traffic().assertCarried(2 * data.bytes());
        assertThat(TIERED.traffic().written("disk")).isEqualTo(TIERED.traffic().written());
    }
}
