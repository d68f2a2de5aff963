package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange.Edge;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Records;
import io.tieredshuffle.e2e.harness.Traffic;
import java.util.Map;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.BoundedOneInput;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.watermark.Watermark;
import org.apache.flink.streaming.runtime.streamrecord.LatencyMarker;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Watermarks, latency markers and the end of the data keep their place among the records. */
class WatermarksIT {
    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(
                    Cluster.tiered()
                            .set("execution.batch.adaptive.auto-parallelism.max-parallelism", 8));

    private static final int RECORDS = 20_000;
    private static final int STEP = 500;

    @ParameterizedTest
    @EnumSource
    void eachRecordFollowsTheWatermarkThatWasSentBeforeIt(Mode mode) throws Exception {
        run(mode, new Data(1, RECORDS, 300), Edge.HASH, 3, true);
        run(mode, new Data(1, RECORDS, 300), Edge.BROADCAST, 3, true);
    }

    @ParameterizedTest
    @EnumSource
    void noRecordIsLateWithSeveralProducers(Mode mode) throws Exception {
        run(mode, new Data(3, RECORDS, 100), Edge.HASH, 3, false);
    }

    @ParameterizedTest
    @EnumSource
    @CrossSection
    void noRecordIsLateInARangeOfSubpartitions(Mode mode) throws Exception {
        run(mode, new Data(2, RECORDS, 100), Edge.HASH, Checker.AUTO, false);
    }

    private static void run(Mode mode, Data data, Edge edge, int consumers, boolean exact)
            throws Exception {
        Traffic traffic = new Traffic(TIERED.get());
        var environment = TIERED.get().batch(mode, Map.of());
        DataStream<byte[]> produced = data.produce(environment);
        DataStream<byte[]> marked =
                produced.transform("mark", produced.getType(), new Mark())
                        .setParallelism(produced.getParallelism());
        DataStream<byte[]> checked =
                edge.apply(marked)
                        .transform("order", marked.getType(), new Order(exact))
                        .setParallelism(consumers);
        new Checker("check", data).consume(checked, consumers);

        var result = TIERED.get().submit(environment).await();

        data.verify(result, "check", edge == Edge.BROADCAST ? consumers : 1);
        traffic.assertCarried(data.bytes());
    }

    private abstract static class Step extends AbstractStreamOperator<byte[]>
            implements OneInputStreamOperator<byte[], byte[]> {
        private static final long serialVersionUID = 1;
    }

    /** Sends a watermark of its index, and a latency marker, before every so many records. */
    private static final class Mark extends Step {
        private static final long serialVersionUID = 1;

        @Override
        public void processElement(StreamRecord<byte[]> record) {
            int index = Records.index(record.getValue());
            if (index % STEP == 0) {
                output.emitWatermark(new Watermark(index));
                output.emitLatencyMarker(new LatencyMarker(index, getOperatorID(), 0));
            }
            output.collect(record);
        }
    }

    private static final class Order extends Step implements BoundedOneInput {
        private static final long serialVersionUID = 1;

        private final boolean exact;
        private long watermark = -1;
        private long lastBeforeTheEnd = -1;

        Order(boolean exact) {
            this.exact = exact;
        }

        @Override
        public void processElement(StreamRecord<byte[]> record) {
            long sentBefore = Records.index(record.getValue()) / STEP * STEP;
            assertThat(watermark).isBetween(exact ? sentBefore : -1, sentBefore);
            output.collect(record);
        }

        @Override
        public void processWatermark(Watermark mark) throws Exception {
            watermark = mark.getTimestamp();
            if (watermark != Long.MAX_VALUE) {
                lastBeforeTheEnd = watermark;
            }
            super.processWatermark(mark);
        }

        @Override
        public void endInput() {
            assertThat(lastBeforeTheEnd).isEqualTo(RECORDS - STEP);
            assertThat(watermark).isEqualTo(Long.MAX_VALUE);
        }
    }
}
