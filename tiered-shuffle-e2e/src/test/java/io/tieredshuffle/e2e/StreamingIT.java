package io.tieredshuffle.e2e;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Shared;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.api.common.functions.MapPartitionFunction;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.runtime.checkpoint.CompletedCheckpointStats;
import org.apache.flink.runtime.execution.ExecutionState;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;
import org.apache.flink.util.Collector;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Streaming jobs stay with Flink's Netty shuffle, though it shares its port and its buffers. */
@CrossSection
class StreamingIT {
    private static final String DEBLOAT = "taskmanager.network.memory.buffer-debloat.";

    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(
                    Cluster.tiered()
                            .set(DEBLOAT + "enabled", true)
                            .set(DEBLOAT + "period", "20 ms")
                            .set(DEBLOAT + "target", "1 ms"));

    private static final int PARALLELISM = 4;
    private static final int KEYS = 32;

    private final Cluster cluster = TIERED.get();

    @ParameterizedTest(name = "unaligned: {0}")
    @ValueSource(booleans = {false, true})
    void restoresACheckpointExactly(boolean unaligned, @TempDir Path folder) throws Exception {
        var environment =
                cluster.environment(
                        Map.of(
                                "parallelism.default", Integer.toString(PARALLELISM),
                                "execution.checkpointing.interval", "1 h",
                                "execution.checkpointing.dir", folder.toUri().toString(),
                                "execution.checkpointing.unaligned.enabled", "" + unaligned,
                                "restart-strategy.type", "fixed-delay",
                                "restart-strategy.fixed-delay.attempts", "1",
                                "restart-strategy.fixed-delay.delay", "0 s"));
        Progress progress = new Progress();
        // Each subtask counts up from a multiple of 2^40, so the last number of a key tells the
        // next.
        environment
                .fromSequence(0, ((long) PARALLELISM << 40) - 1)
                .keyBy(number -> (number >> 40) * KEYS + number % KEYS)
                .process(new Consecutive(new Shared<>(progress)))
                .name("consecutive")
                .sinkTo(new DiscardingSink<>());
        Job job = cluster.submit(environment);
        job.awaitSubtasks("Source", PARALLELISM, ExecutionState.RUNNING);
        job.awaitSubtasks("consecutive", PARALLELISM, ExecutionState.RUNNING);
        eventually().until(() -> progress.keys.size() == PARALLELISM * KEYS);
        eventually()
                .until(
                        () -> cluster.metrics().ofTasks("debloatedBufferSize"),
                        sizes -> sizes.stream().anyMatch(size -> size < 32 << 10));

        // Only an unaligned checkpoint holds records that were under way.
        eventually().until(() -> checkpoint(job).getPersistedData() > 0 == unaligned);
        progress.fail = true;

        eventually().until(() -> progress.restoredKeys.size() == PARALLELISM * KEYS);
        assertThat(job.graph().getCheckpointStatsSnapshot().getLatestRestoredCheckpoint())
                .isNotNull();
        assertThat(progress.errors).isEmpty();
        assertThat(TIERED.traffic().raw()).isZero();
        job.cancel();
    }

    /** Flink makes an edge blocking, even here, behind an operator that emits only at its end. */
    @Test
    void givesABlockingEdgeOfAStreamingJobToTheTiers() throws Exception {
        var environment = cluster.environment(Map.of());
        Data data = new Data(2, 5000, 100);
        DataStream<byte[]> collected =
                data.produce(environment)
                        .forward()
                        .fullWindowPartition()
                        .mapPartition(new PassAll())
                        .setParallelism(2);
        DataStream<byte[]> middle = new Checker("middle", data).pass(Data.byKey(collected), 4);
        new Checker("end", data).consume(Data.byKey(middle), 3);

        data.verify(cluster.submit(environment).await(), "end", 1);

        TIERED.traffic().assertCarried(data.bytes());
        assertThat(TIERED.traffic().raw()).isLessThan(2 * data.bytes());
    }

    private CompletedCheckpointStats checkpoint(Job job) throws Exception {
        cluster.flink().triggerCheckpoint(job.id()).get();
        return job.graph().getCheckpointStatsSnapshot().getHistory().getLatestCompletedCheckpoint();
    }

    /**
     * Flink calls this on a second thread, which shares a serializer with the task's. Only once the
     * input has ended does the task write no watermark, so emitting earlier would corrupt records.
     */
    private static final class PassAll implements MapPartitionFunction<byte[], byte[]> {
        private static final long serialVersionUID = 1;

        @Override
        public void mapPartition(Iterable<byte[]> records, Collector<byte[]> output) {
            List<byte[]> all = new ArrayList<>();
            records.forEach(all::add);
            all.forEach(output::collect);
        }
    }

    private static final class Progress {
        final Set<Long> keys = ConcurrentHashMap.newKeySet();
        final Set<Long> restoredKeys = ConcurrentHashMap.newKeySet();
        final Map<Long, String> errors = new ConcurrentHashMap<>();
        volatile boolean fail;
    }

    /** Notes a key whose numbers have a gap or a repeat. */
    private static final class Consecutive extends KeyedProcessFunction<Long, Long, Long> {
        private static final long serialVersionUID = 1;

        private final Shared<Progress> shared;
        private transient ValueState<Long> last;
        private int count;

        Consecutive(Shared<Progress> shared) {
            this.shared = shared;
        }

        @Override
        public void open(OpenContext context) {
            last = getRuntimeContext().getState(new ValueStateDescriptor<>("last", Types.LONG));
        }

        @Override
        public void processElement(Long number, Context context, Collector<Long> output)
                throws IOException {
            Progress progress = shared.get();
            long key = context.getCurrentKey();
            long expected =
                    last.value() == null ? (key / KEYS << 40) + key % KEYS : last.value() + KEYS;
            if (number != expected) {
                progress.errors.putIfAbsent(key, number + " came in place of " + expected);
            }
            last.update(number);
            if (getRuntimeContext().getTaskInfo().getAttemptNumber() == 0) {
                progress.keys.add(key);
                if (progress.fail) {
                    throw new IOException("The test fails this task");
                }
            } else if (++count > 50_000) {
                // By now the task is past the records that the checkpoint held.
                progress.restoredKeys.add(key);
            }
        }
    }
}
