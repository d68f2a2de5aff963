package io.tieredshuffle.e2e;

import static org.apache.flink.streaming.api.transformations.StreamExchangeMode.BATCH;
import static org.apache.flink.streaming.api.transformations.StreamExchangeMode.HYBRID_FULL;
import static org.apache.flink.streaming.api.transformations.StreamExchangeMode.HYBRID_SELECTIVE;
import static org.apache.flink.streaming.api.transformations.StreamExchangeMode.PIPELINED;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Exchange.Edge;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Records;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.transformations.PartitionTransformation;
import org.apache.flink.streaming.api.transformations.StreamExchangeMode;
import org.apache.flink.streaming.runtime.partitioner.KeyGroupStreamPartitioner;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

/** The default scheduler, which alone lets one task have both pipelined and batch edges. */
class DefaultSchedulerIT {
    private static final String SCHEDULER = "jobmanager.scheduler";

    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(Cluster.tiered().slots(3).set(SCHEDULER, "Default"));

    private final Cluster cluster = TIERED.get();

    @ParameterizedTest
    @EnumSource
    void runsAHashEdge(Mode mode) throws Exception {
        Data data = new Data(4, 5000, 100);

        new Exchange(data, 5).mode(mode).set(SCHEDULER, "Default").run(cluster);

        TIERED.traffic().assertCarried(data.bytes());
    }

    @ParameterizedTest
    @EnumSource
    void storesABroadcastOnceThoughEachConsumerHasASubpartition(Mode mode) throws Exception {
        Data data = new Data(2, 5000, 100);

        new Exchange(data, 8)
                .mode(mode)
                .edge(Edge.BROADCAST)
                .set(SCHEDULER, "Default")
                .run(cluster);

        TIERED.traffic().assertCarried(data.bytes());
        assertThat(TIERED.traffic().written()).isLessThan(2 * data.bytes());
    }

    static Stream<List<StreamExchangeMode>> mixes() {
        return Stream.of(
                List.of(PIPELINED, BATCH),
                List.of(BATCH, PIPELINED),
                List.of(PIPELINED, HYBRID_FULL, PIPELINED),
                List.of(HYBRID_SELECTIVE, PIPELINED, BATCH));
    }

    @ParameterizedTest
    @MethodSource("mixes")
    @CrossSection
    void mixesTheInputsOfATask(List<StreamExchangeMode> modes) throws Exception {
        var environment = cluster.batch(Mode.BLOCKING, Map.of(SCHEDULER, "Default"));
        List<Data> inputs =
                IntStream.range(0, modes.size())
                        .mapToObj(input -> new Data(2, 5000, 100 + input))
                        .toList();
        List<DataStream<byte[]>> streams = new ArrayList<>(Collections.nCopies(modes.size(), null));
        long tiered = 0;
        // This scheduler never tells a consumer of a hybrid producer that got its slot later, with
        // any shuffle. Sources that are added first get their slots first.
        for (boolean pipelined : List.of(false, true)) {
            for (int input = 0; input < modes.size(); input++) {
                if ((modes.get(input) == PIPELINED) == pipelined) {
                    streams.set(
                            input, hash(inputs.get(input).produce(environment), modes.get(input)));
                    tiered += pipelined ? 0 : inputs.get(input).bytes();
                }
            }
        }
        Inputs.check(inputs, streams, 4, Inputs.Order.ANY);

        var result = cluster.submit(environment).await();

        for (int input = 0; input < inputs.size(); input++) {
            inputs.get(input).verify(result, Inputs.checker(input), 1);
        }
        assertCarriedOnly(tiered);
    }

    @ParameterizedTest
    @MethodSource("mixes")
    void mixesTheOutputsOfATask(List<StreamExchangeMode> modes) throws Exception {
        var environment = cluster.batch(Mode.BLOCKING, Map.of(SCHEDULER, "Default"));
        Data data = new Data(4, 3000, 100);
        DataStream<byte[]> produced = data.produce(environment);
        for (int output = 0; output < modes.size(); output++) {
            new Checker("output-" + output, data)
                    .consume(hash(produced, modes.get(output)), 2 + output);
        }

        var result = cluster.submit(environment).await();

        for (int output = 0; output < modes.size(); output++) {
            data.verify(result, "output-" + output, 1);
        }
        assertCarriedOnly(data.bytes() * modes.stream().filter(mode -> mode != PIPELINED).count());
    }

    /** One more edge would add at least half as much again. */
    private static void assertCarriedOnly(long bytes) {
        TIERED.traffic().assertCarried(bytes);
        assertThat(TIERED.traffic().raw()).isLessThan(bytes * 5 / 4);
    }

    private static DataStream<byte[]> hash(DataStream<byte[]> stream, StreamExchangeMode mode) {
        return new DataStream<>(
                stream.getExecutionEnvironment(),
                new PartitionTransformation<>(
                        stream.getTransformation(),
                        new KeyGroupStreamPartitioner<>(Records::key, 128),
                        mode));
    }
}
