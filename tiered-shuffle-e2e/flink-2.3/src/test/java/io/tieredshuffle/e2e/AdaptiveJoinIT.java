package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Shared;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicIntegerArray;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;
import org.apache.flink.table.api.Table;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** SQL joins that Flink 2 plans anew from the sizes of their inputs. */
class AdaptiveJoinIT {
    private static final String AUTO = "execution.batch.adaptive.auto-parallelism.";

    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(
                    Cluster.tiered()
                            .set(AUTO + "avg-data-volume-per-task", "1m")
                            .set(AUTO + "max-parallelism", 16));

    private static final int FACTS = 200_000;
    private static final int KEYS = 1000;

    @Test
    void splitsASkewedKeyOverSeveralTasks() throws Exception {
        Job job =
                join(
                        Map.of(
                                "table.optimizer.adaptive-broadcast-join.strategy", "none",
                                "table.optimizer.skewed-join-optimization.strategy", "forced",
                                "table.optimizer.skewed-join-optimization.skewed-threshold",
                                        "100kb"));

        // Unsplit, one task would get all the facts of key 0.
        assertThat(recordsPerJoinTask(job)).allMatch(records -> records < FACTS / 2);
    }

    @Test
    void broadcastsASideThatTurnsOutSmall() throws Exception {
        Job job =
                join(
                        Map.of(
                                "table.optimizer.adaptive-broadcast-join.strategy", "runtime_only",
                                "table.optimizer.skewed-join-optimization.strategy", "none"));

        List<Long> records = recordsPerJoinTask(job);
        assertThat(records).hasSizeGreaterThan(1);
        assertThat(records.stream().mapToLong(Long::longValue).sum())
                .isEqualTo(FACTS + (long) KEYS * records.size());
    }

    /** Joins facts, nine in ten of which have key 0, with a small table, and checks each row. */
    private static Job join(Map<String, String> options) throws Exception {
        var environment = TIERED.get().batch(Mode.BLOCKING, options);
        StreamTableEnvironment tables = StreamTableEnvironment.create(environment);
        tables.getConfig().set("table.exec.disabled-operators", "NestedLoopJoin,SortMergeJoin");
        tables.createTemporaryView(
                "facts", environment.fromSequence(0, FACTS - 1).setParallelism(4));
        tables.createTemporaryView(
                "dimension", environment.fromSequence(0, KEYS - 1).setParallelism(2));
        Table joined =
                tables.sqlQuery(
                        """
                        SELECT id, label
                        FROM (SELECT f0 AS id, IF(MOD(f0, 10) = 0, MOD(f0 / 10, %d), 0) AS k FROM facts) f
                        JOIN (SELECT f0 AS k, f0 * 7 AS label FROM dimension) d ON f.k = d.k
                        """
                                .formatted(KEYS));
        AtomicIntegerArray matches = new AtomicIntegerArray(FACTS);
        Shared<AtomicIntegerArray> shared = new Shared<>(matches);
        tables.toDataStream(joined)
                .map(
                        row -> {
                            long id = row.<Long>getFieldAs("id");
                            long key = id % 10 == 0 ? id / 10 % KEYS : 0;
                            assertThat(row.<Long>getFieldAs("label")).isEqualTo(key * 7);
                            return shared.get().incrementAndGet((int) id);
                        })
                .sinkTo(new DiscardingSink<>());

        Job job = TIERED.get().submit(environment);

        job.await();
        assertThat(IntStream.range(0, FACTS).filter(id -> matches.get(id) != 1)).isEmpty();
        return job;
    }

    private static List<Long> recordsPerJoinTask(Job job) throws Exception {
        TIERED.traffic().assertCarried((long) FACTS * Long.BYTES);
        return Stream.of(job.vertex("Join").getTaskVertices())
                .map(task -> task.getCurrentExecutionAttempt().getIOMetrics().getNumRecordsIn())
                .toList();
    }
}
