package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Exchange.Edge;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import org.apache.flink.runtime.execution.ExecutionState;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

/** Every kind of edge, in every mode, mostly with no option but the factory. */
class EdgesIT {
    @RegisterExtension static final SharedCluster TIERED = new SharedCluster(Cluster.tiered());
    @RegisterExtension static final SharedCluster STOCK = new SharedCluster(Cluster.stock());

    /** Most of these exchanges are so small that memory would keep them. */
    @RegisterExtension
    static final SharedCluster ON_DISK =
            new SharedCluster(Cluster.tiered().set("tiered-shuffle.tiers", "disk"));

    private static final Map<Edge, Long> STOCK_ROUTING = new EnumMap<>(Edge.class);

    static Stream<Arguments> edgesAndModes() {
        return Stream.of(Edge.values())
                .flatMap(edge -> Stream.of(Mode.values()).map(mode -> Arguments.of(edge, mode)));
    }

    @ParameterizedTest
    @MethodSource("edgesAndModes")
    void sendsEachRecordWhereFlinksOwnShuffleDoes(Edge edge, Mode mode) throws Exception {
        Data data = new Data(4, 3000, index -> 16 + index % 300).onProduce(Latch.together(4));
        int consumers = edge == Edge.FORWARD ? 4 : 6;
        Map<Integer, Long> counts = new ConcurrentHashMap<>();

        Job job =
                new Exchange(data, consumers)
                        .edge(edge)
                        .mode(mode)
                        .onConsume((subtask, attempt, count) -> counts.put(subtask, count))
                        .run(TIERED.get());

        if (edge == Edge.REBALANCE) {
            // Each producer starts its round at a random consumer.
            assertThat(counts.values()).hasSize(consumers).containsOnly(data.count() / consumers);
        } else {
            if (!STOCK_ROUTING.containsKey(edge)) {
                Job stock = new Exchange(data, consumers).edge(edge).run(STOCK.get());
                STOCK_ROUTING.put(edge, Checker.routing(stock.await(), Exchange.CONSUME));
            }
            assertThat(Checker.routing(job.await(), Exchange.CONSUME))
                    .isEqualTo(STOCK_ROUTING.get(edge));
        }
        TIERED.traffic().assertCarried(data.bytes());
        if (edge == Edge.BROADCAST) {
            assertThat(TIERED.traffic().written()).as("stored once").isLessThan(2 * data.bytes());
        }
    }

    @ParameterizedTest
    @EnumSource
    void readsEachEdgeFromFiles(Edge edge) throws Exception {
        Data data =
                new Data(4, 3000, index -> index == 1000 ? 150_000 : 16 + index % 300)
                        .onProduce(Latch.together(4));

        new Exchange(data, edge == Edge.FORWARD ? 4 : 6).edge(edge).run(ON_DISK.get());
        if (edge != Edge.FORWARD) {
            new Exchange(data, Checker.AUTO).edge(edge).mode(Mode.HYBRID_FULL).run(ON_DISK.get());
        }

        ON_DISK.traffic().assertCarried(data.bytes());
    }

    @ParameterizedTest
    @EnumSource
    void readsAUnionOfDifferentEdges(Mode mode) throws Exception {
        Data data = new Data(2, 3000, 100);
        var environment = TIERED.get().batch(mode, Map.of());
        DataStream<byte[]> union =
                Data.byKey(data.produce(environment))
                        .union(
                                data.produce(environment).rebalance(),
                                data.produce(environment).broadcast());
        new Checker("union", data).unordered().consume(union, 3);

        data.verify(TIERED.get().submit(environment).await(), "union", 1 + 1 + 3);

        TIERED.traffic().assertCarried(3 * data.bytes());
    }

    @ParameterizedTest
    @EnumSource
    void keepsTheInputsOfOneOperatorApart(Mode mode) throws Exception {
        var environment = TIERED.get().batch(mode, Map.of());
        List<Data> inputs =
                List.of(new Data(1, 3000, 50), new Data(2, 2000, 60), new Data(3, 1000, 70));
        Inputs.check(
                inputs,
                List.of(
                        Data.byKey(inputs.get(0).produce(environment)),
                        inputs.get(1).produce(environment).broadcast(),
                        inputs.get(2).produce(environment).global()),
                3,
                Inputs.Order.ANY);

        var result = TIERED.get().submit(environment).await();

        inputs.get(0).verify(result, Inputs.checker(0), 1);
        inputs.get(1).verify(result, Inputs.checker(1), 3);
        inputs.get(2).verify(result, Inputs.checker(2), 1);
        TIERED.traffic().assertCarried(inputs.stream().mapToLong(Data::bytes).sum());
    }

    /** Flink shares no hybrid selective partition. */
    @ParameterizedTest
    @EnumSource(names = {"BLOCKING", "HYBRID_FULL"})
    void servesOnePartitionToSeveralVertices(Mode mode) throws Exception {
        Data data = new Data(3, 5000, 200);
        var environment = TIERED.get().batch(mode, Map.of());
        DataStream<byte[]> shared = Data.byKey(data.produce(environment));
        List<String> readers = List.of("first", "second", "third");
        readers.forEach(name -> new Checker(name, data).consume(shared, 3));

        var result = TIERED.get().submit(environment).await();

        readers.forEach(name -> data.verify(result, name, 1));
        TIERED.traffic().assertCarried(data.bytes());
        assertThat(TIERED.traffic().written()).isLessThan(2 * data.bytes());
        assertThat(TIERED.traffic().read()).isGreaterThan(2 * data.bytes());
    }

    @ParameterizedTest
    @EnumSource(names = {"BLOCKING", "HYBRID_FULL"})
    void aSmallExchangeWritesNoFile(Mode mode) throws Exception {
        Data data = new Data(4, 10_000, 100);
        Latch consumers = new Latch();
        Exchange exchange = new Exchange(data, 4).mode(mode).onConsume(consumers.after(0));
        Job job = exchange.submit(TIERED.get());
        job.awaitSubtasks("produce", 4, ExecutionState.FINISHED);

        assertThat(TIERED.get().localFiles()).isEmpty();

        consumers.open();
        exchange.verify(job);
        assertThat(TIERED.traffic().written("disk")).isZero();
        assertThat(TIERED.traffic().read("memory")).isEqualTo(TIERED.traffic().read());
        TIERED.traffic().assertCarried(data.bytes());
    }

    @ParameterizedTest
    @EnumSource
    void endsEmptyPartitions(Mode mode) throws Exception {
        new Exchange(new Data(4, 0, 100), 4).mode(mode).run(TIERED.get());
        new Exchange(new Data(4, 0, 100), 4).mode(mode).edge(Edge.BROADCAST).run(TIERED.get());
    }

    @ParameterizedTest
    @EnumSource
    void putsEverythingInOneSubpartitionAndNothingInTheOthers(Mode mode) throws Exception {
        Data data = new Data(2, 10_000, 1000).keys(1);
        Map<Integer, Long> counts = new ConcurrentHashMap<>();

        new Exchange(data, 8)
                .mode(mode)
                .onConsume((subtask, attempt, count) -> counts.put(subtask, count))
                .run(TIERED.get());

        assertThat(counts.values()).hasSize(8).containsOnly(0L, data.count());
        TIERED.traffic().assertCarried(data.bytes());
    }

    @ParameterizedTest
    @EnumSource
    void carriesAGiantRecordBetweenSmallOnes(Mode mode) throws Exception {
        Data data = new Data(2, 200, index -> index == 100 ? 20 << 20 : 100).keys(3);

        new Exchange(data, 2).mode(mode).run(TIERED.get());

        TIERED.traffic().assertCarried(data.bytes());
    }
}
