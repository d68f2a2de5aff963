package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Records;
import java.util.Map;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.BoundedOneInput;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermarkstatus.WatermarkStatus;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/**
 * A consumer of several subpartitions takes a watermark status. On Flink 2 no shuffle allows it.
 */
class IdleStatusIT {
    private static final int SUBPARTITIONS = 8;
    private static final Data DATA = new Data(2, 5000, 100);

    @RegisterExtension static final SharedCluster TIERED = adaptive(Cluster.tiered());
    @RegisterExtension static final SharedCluster STOCK = adaptive(Cluster.stock());

    private static SharedCluster adaptive(Cluster.Builder cluster) {
        String prefix = "execution.batch.adaptive.auto-parallelism.";
        return new SharedCluster(
                cluster.set(prefix + "avg-data-volume-per-task", "512k")
                        .set(prefix + "max-parallelism", SUBPARTITIONS));
    }

    @Test
    void itArrivesWithFlinksOwnShuffle() throws Exception {
        run(STOCK.get(), Mode.BLOCKING);
    }

    @ParameterizedTest
    @EnumSource
    void itArrivesThroughTheTiers(Mode mode) throws Exception {
        run(TIERED.get(), mode);

        TIERED.traffic().assertCarried(DATA.bytes());
    }

    private static void run(Cluster cluster, Mode mode) throws Exception {
        var environment = cluster.batch(mode, Map.of());
        DataStream<byte[]> produced = DATA.produce(environment);
        DataStream<byte[]> idling =
                produced.transform("idle", produced.getType(), new GoIdle())
                        .setParallelism(produced.getParallelism());
        DataStream<byte[]> observed =
                Data.byKey(idling)
                        .transform("observe", idling.getType(), new ExpectIdle())
                        .setParallelism(Checker.AUTO);
        new Checker("check", DATA).consume(observed, Checker.AUTO);

        Job job = cluster.submit(environment);

        DATA.verify(job.await(), "check", 1);
        assertThat(job.vertex("observe").getParallelism()).isBetween(2, SUBPARTITIONS / 2);
    }

    private abstract static class Step extends AbstractStreamOperator<byte[]>
            implements OneInputStreamOperator<byte[], byte[]>, BoundedOneInput {
        private static final long serialVersionUID = 1;
    }

    /** Is idle for a moment now and then, and at its end for good. */
    private static final class GoIdle extends Step {
        private static final long serialVersionUID = 1;

        @Override
        public void processElement(StreamRecord<byte[]> record) {
            if (Records.index(record.getValue()) % 1000 == 0) {
                output.emitWatermarkStatus(WatermarkStatus.IDLE);
                output.emitWatermarkStatus(WatermarkStatus.ACTIVE);
            }
            output.collect(record);
        }

        @Override
        public void endInput() {
            output.emitWatermarkStatus(WatermarkStatus.IDLE);
        }
    }

    private static final class ExpectIdle extends Step {
        private static final long serialVersionUID = 1;

        private boolean idle;

        @Override
        public void processElement(StreamRecord<byte[]> record) {
            assertThat(idle).as("Idle at a record").isFalse();
            output.collect(record);
        }

        @Override
        public void processWatermarkStatus(WatermarkStatus status) {
            idle = status.isIdle();
        }

        @Override
        public void endInput() {
            assertThat(idle).as("Idle at the end").isTrue();
        }
    }
}
