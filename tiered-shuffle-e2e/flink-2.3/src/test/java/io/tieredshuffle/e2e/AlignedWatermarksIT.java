package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Count;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Shared;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.common.watermark.BoolWatermark;
import org.apache.flink.api.common.watermark.BoolWatermarkDeclaration;
import org.apache.flink.api.common.watermark.WatermarkDeclaration;
import org.apache.flink.api.common.watermark.WatermarkDeclarations;
import org.apache.flink.runtime.event.WatermarkEvent;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.BoundedOneInput;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.watermark.AlignableBoolWatermarkDeclaration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Flink 2 sends generalized watermarks as events, and an aligned one pauses its channel. */
@CrossSection
class AlignedWatermarksIT {
    private static final String SCHEDULER = "jobmanager.scheduler";

    /** With the adaptive batch scheduler, Flink drops these watermarks before any shuffle. */
    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(Cluster.tiered().set(SCHEDULER, "Default"));

    @RegisterExtension
    static final SharedCluster PACKING =
            new SharedCluster(
                    Cluster.tiered()
                            .packing("64k")
                            .set("tiered-shuffle.tiers", "disk, remote")
                            .set(SCHEDULER, "Default"));

    private static final String ID = "round";
    private static final int ROUNDS = 20;
    private static final int STEP = 1000;

    @ParameterizedTest
    @EnumSource
    void noRecordOvertakesAnAlignedWatermark(Mode mode) throws Exception {
        checkOrder(TIERED, mode);
    }

    @Test
    void noRecordOvertakesAnAlignedWatermarkInAPack() throws Exception {
        checkOrder(PACKING, Mode.BLOCKING);

        PACKING.traffic().assertPacked();
    }

    private static void checkOrder(SharedCluster cluster, Mode mode) throws Exception {
        var environment = cluster.get().batch(mode, Map.of(SCHEDULER, "Default"));
        rounds(environment, ROUNDS)
                .transform("order", Types.LONG, new Order())
                .setParallelism(2)
                .sinkTo(new DiscardingSink<>())
                .setParallelism(2);

        cluster.get().submit(environment).await();

        cluster.traffic().assertCarried(3L * ROUNDS * STEP * Long.BYTES);
    }

    /** Flink cannot align the channels of a union, so nothing would ever resume them. */
    @ParameterizedTest
    @EnumSource
    void aUnionFinishes(Mode mode) throws Exception {
        var environment = TIERED.get().batch(mode, Map.of(SCHEDULER, "Default"));
        DataStream<Long> union = rounds(environment, ROUNDS).union(rounds(environment, ROUNDS));

        assertThat(count(union)).isEqualTo(2 * 3 * ROUNDS * STEP);
    }

    @ParameterizedTest
    @EnumSource
    void aProducerMayEmitFewerThanTheOthers(Mode mode) throws Exception {
        var environment = TIERED.get().batch(mode, Map.of(SCHEDULER, "Default"));

        assertThat(count(rounds(environment, ROUNDS / 2))).isEqualTo(3 * ROUNDS * STEP);
    }

    /** Three producers end each round with a watermark, but the first only so many rounds. */
    private static DataStream<Long> rounds(StreamExecutionEnvironment environment, int ofTheFirst) {
        return environment
                .fromSource(new Declaring(), WatermarkStrategy.noWatermarks(), "count")
                .setParallelism(3)
                .transform("mark", Types.LONG, new Mark(ofTheFirst))
                .setParallelism(3)
                .rebalance();
    }

    private static long count(DataStream<Long> stream) throws Exception {
        Shared<AtomicLong> count = new Shared<>(new AtomicLong());
        stream.map(number -> count.get().incrementAndGet(), Types.LONG)
                .setParallelism(2)
                .sinkTo(new DiscardingSink<>())
                .setParallelism(2);
        TIERED.get().submit(stream.getExecutionEnvironment()).await();
        TIERED.traffic().assertCarried(count.get().get() * Long.BYTES);
        return count.get().get();
    }

    private static final class Declaring extends Count {
        private static final long serialVersionUID = 1;

        Declaring() {
            super(ROUNDS * STEP - 1);
        }

        @Override
        public Set<? extends WatermarkDeclaration> declareWatermarks() {
            BoolWatermarkDeclaration plain =
                    WatermarkDeclarations.newBuilder(ID)
                            .typeBool()
                            .combineWaitForAllChannels(true)
                            .build();
            return Set.of(
                    new AlignableBoolWatermarkDeclaration(
                            ID,
                            plain.getCombinationPolicy(),
                            plain.getDefaultHandlingStrategy(),
                            true));
        }
    }

    private abstract static class Step extends AbstractStreamOperator<Long>
            implements OneInputStreamOperator<Long, Long> {
        private static final long serialVersionUID = 1;
    }

    private static final class Mark extends Step {
        private static final long serialVersionUID = 1;

        private final int roundsOfTheFirst;

        Mark(int roundsOfTheFirst) {
            this.roundsOfTheFirst = roundsOfTheFirst;
        }

        @Override
        public void processElement(StreamRecord<Long> record) {
            output.collect(record);
            boolean first = getRuntimeContext().getTaskInfo().getIndexOfThisSubtask() == 0;
            boolean silent = first && record.getValue() / STEP >= roundsOfTheFirst;
            if (record.getValue() % STEP == STEP - 1 && !silent) {
                output.emitWatermark(new WatermarkEvent(new BoolWatermark(true, ID), true));
            }
        }
    }

    private static final class Order extends Step implements BoundedOneInput {
        private static final long serialVersionUID = 1;

        private long round;
        private long records;

        @Override
        public void processElement(StreamRecord<Long> record) {
            assertThat(record.getValue() / STEP).isEqualTo(round);
            records++;
        }

        @Override
        public void processWatermark(WatermarkEvent event) {
            round++;
            assertThat(records).isEqualTo(round * STEP * 3 / 2);
        }

        @Override
        public void endInput() {
            assertThat(round).isEqualTo(ROUNDS);
        }
    }
}
