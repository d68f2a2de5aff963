package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Shared;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.LongStream;
import org.apache.flink.api.common.ExecutionMode;
import org.apache.flink.api.common.operators.base.JoinOperatorBase.JoinHint;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.DataSet;
import org.apache.flink.api.java.ExecutionEnvironment;
import org.apache.flink.api.java.io.DiscardingOutputFormat;
import org.apache.flink.api.java.operators.IterativeDataSet;
import org.apache.flink.api.java.tuple.Tuple2;
import org.apache.flink.client.FlinkPipelineTranslationUtil;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.runtime.jobgraph.JobGraph;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** The DataSet API, whose tasks read gates in their own way, and mix both kinds of edge. */
@SuppressWarnings("deprecation")
class DataSetIT {
    @RegisterExtension static final SharedCluster TIERED = new SharedCluster(Cluster.tiered());

    private static final long COUNT = 100_000;
    private static final int KEYS = 1000;
    private static final TypeInformation<Tuple2<Long, Long>> PAIR =
            Types.TUPLE(Types.LONG, Types.LONG);

    private final Map<Long, Long> answer = new ConcurrentHashMap<>();

    @ParameterizedTest
    @EnumSource(names = {"BATCH", "BATCH_FORCED"})
    void joinsUnitesAndGroups(ExecutionMode mode) throws Exception {
        ExecutionEnvironment environment = environment(mode);
        DataSet<Tuple2<Long, Long>> numbers = numbers(environment, COUNT);
        DataSet<Tuple2<Long, Long>> keys = numbers(environment, KEYS);
        DataSet<Tuple2<Long, Long>> shuffled =
                numbers.join(keys, JoinHint.REPARTITION_HASH_SECOND)
                        .where(0)
                        .equalTo(0)
                        .projectFirst(0, 1);
        DataSet<Tuple2<Long, Long>> broadcast =
                numbers.joinWithTiny(keys).where(0).equalTo(0).projectFirst(0, 1);

        run(environment, shuffled.union(broadcast).groupBy(0).sum(1));

        assertThat(answer).isEqualTo(sumsByKey(2));
        TIERED.traffic().assertCarried(COUNT * 2 * Long.BYTES);
    }

    /**
     * The head of an iteration has batch edges beside the pipelined ones that carry task events.
     */
    @Test
    void iterates() throws Exception {
        ExecutionEnvironment environment = environment(ExecutionMode.BATCH);
        IterativeDataSet<Tuple2<Long, Long>> loop =
                numbers(environment, COUNT).rebalance().iterate(3);
        DataSet<Tuple2<Long, Long>> doubled =
                loop.groupBy(0).sum(1).map(pair -> Tuple2.of(pair.f0, 2 * pair.f1)).returns(PAIR);

        run(environment, loop.closeWith(doubled).rebalance());

        assertThat(answer).isEqualTo(sumsByKey(8));
        TIERED.traffic().assertCarried(COUNT * 2 * Long.BYTES);
    }

    private static ExecutionEnvironment environment(ExecutionMode mode) {
        ExecutionEnvironment environment = new ExecutionEnvironment(new Configuration());
        environment.setParallelism(4);
        environment.getConfig().setExecutionMode(mode);
        return environment;
    }

    private static DataSet<Tuple2<Long, Long>> numbers(
            ExecutionEnvironment environment, long count) {
        return environment
                .generateSequence(0, count - 1)
                .map(number -> Tuple2.of(number % KEYS, number))
                .returns(PAIR);
    }

    private static Map<Long, Long> sumsByKey(long factor) {
        Map<Long, Long> sums = new HashMap<>();
        LongStream.range(0, COUNT).forEach(n -> sums.merge(n % KEYS, n * factor, Long::sum));
        return sums;
    }

    private void run(ExecutionEnvironment environment, DataSet<Tuple2<Long, Long>> result)
            throws Exception {
        Shared<Map<Long, Long>> shared = new Shared<>(answer);
        result.map(pair -> shared.get().merge(pair.f0, pair.f1, Long::sum))
                .returns(Types.LONG)
                .output(new DiscardingOutputFormat<>());
        JobGraph graph =
                FlinkPipelineTranslationUtil.getJobGraph(
                        getClass().getClassLoader(),
                        environment.createProgramPlan(),
                        new Configuration(),
                        4);
        TIERED.get().flink().submitJob(graph).get();
        TIERED.get().job(graph.getJobID()).await();
    }
}
