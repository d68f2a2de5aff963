package io.tieredshuffle.e2e.harness;

import java.util.HashMap;
import java.util.Map;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** A self-checking batch job of two vertices, "produce" and "consume", and one edge. */
public final class Exchange {
    /** The name of the consumers' vertex and checker. */
    public static final String CONSUME = "consume";

    /** The ways to partition an edge. */
    public enum Edge {
        HASH,
        REBALANCE,
        RESCALE,
        FORWARD,
        GLOBAL,
        BROADCAST;

        /** Partitions a stream in this way. */
        public DataStream<byte[]> apply(DataStream<byte[]> stream) {
            return switch (this) {
                case HASH -> Data.byKey(stream);
                case REBALANCE -> stream.rebalance();
                case RESCALE -> stream.rescale();
                case FORWARD -> stream.forward();
                case GLOBAL -> stream.global();
                case BROADCAST -> stream.broadcast();
            };
        }
    }

    private final Data data;
    private final int consumers;
    private final Checker checker;
    private final Map<String, String> options = new HashMap<>();
    private Mode mode = Mode.BLOCKING;
    private Edge edge = Edge.HASH;

    /** Describes a blocking hash exchange. The consumers may be {@link Checker#AUTO}. */
    public Exchange(Data data, int consumers) {
        this.data = data;
        this.consumers = consumers;
        checker = new Checker(CONSUME, data);
    }

    /** Sets the shuffle mode. */
    public Exchange mode(Mode shuffleMode) {
        mode = shuffleMode;
        return this;
    }

    /** Sets the partitioning. */
    public Exchange edge(Edge partitioning) {
        edge = partitioning;
        return this;
    }

    /** Sets an option of the job. */
    public Exchange set(String key, Object value) {
        options.put(key, value.toString());
        return this;
    }

    /** Lets the job restart tasks at once, so many times. By default any failure ends it. */
    public Exchange restarts(int count) {
        return set("restart-strategy.type", "fixed-delay")
                .set("restart-strategy.fixed-delay.attempts", count)
                .set("restart-strategy.fixed-delay.delay", "0 s");
    }

    /** Runs a hook in every consumer. */
    public Exchange onConsume(Hook hook) {
        checker.onConsume(hook);
        return this;
    }

    /** Submits the job; pass it to {@link #verify} later. */
    public Job submit(Cluster cluster) throws Exception {
        StreamExecutionEnvironment environment = cluster.batch(mode, options);
        if (edge == Edge.RESCALE || (edge == Edge.REBALANCE && consumers == Checker.AUTO)) {
            // One key is spread over subpartitions, and a range of them has no order.
            checker.unordered();
        }
        checker.consume(edge.apply(data.produce(environment)), consumers).startNewChain();
        return cluster.submit(environment);
    }

    /** Waits for the job, and throws unless every record arrived intact, in order and once. */
    public Job verify(Job job) throws Exception {
        var result = job.await();
        data.verify(
                result, CONSUME, edge == Edge.BROADCAST ? job.vertex(CONSUME).getParallelism() : 1);
        return job;
    }

    /** Submits and verifies the job. */
    public Job run(Cluster cluster) throws Exception {
        return verify(submit(cluster));
    }
}
