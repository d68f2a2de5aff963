package io.tieredshuffle.e2e.harness;

import java.io.Serializable;
import java.util.Arrays;
import java.util.function.IntUnaryOperator;
import org.apache.flink.api.common.JobExecutionResult;
import org.apache.flink.api.common.TaskInfo;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.RichFlatMapFunction;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.util.Collector;

/** A data set whose every byte is known, and the operators that produce and check it. */
public final class Data implements Serializable {
    private static final long serialVersionUID = 1;

    /** Gives the size of each record from its index. */
    public interface Sizes extends IntUnaryOperator, Serializable {}

    private final int producers;
    private final int records;
    private final Sizes sizes;
    private int keys = 101;
    private boolean compressible;
    private Shared<Hook> hook = Shared.NO_HOOK;

    /** Describes so many records from each producer, all of one size. */
    public Data(int producers, int records, int size) {
        this(producers, records, index -> size);
    }

    /** Describes so many records from each producer, of at least {@link Records#MIN_SIZE}. */
    public Data(int producers, int records, Sizes sizes) {
        this.producers = producers;
        this.records = records;
        this.sizes = sizes;
    }

    /** Sets the number of distinct keys. */
    public Data keys(int count) {
        keys = count;
        return this;
    }

    /** Makes three quarters of each record easy to compress. By default none of it is. */
    public Data compressible() {
        compressible = true;
        return this;
    }

    /** Runs a hook in every producer. */
    public Data onProduce(Hook producerHook) {
        hook = new Shared<>(producerHook);
        return this;
    }

    /** Returns the records of all producers together. */
    public long count() {
        return (long) producers * records;
    }

    /** Returns their size, without the bytes that Flink adds to each. */
    public long bytes() {
        long bytes = 0;
        for (int index = 0; index < records; index++) {
            bytes += sizes.applyAsInt(index);
        }
        return bytes * producers;
    }

    /** Adds the producers to a job, as a vertex whose name contains "produce". */
    public SingleOutputStreamOperator<byte[]> produce(StreamExecutionEnvironment environment) {
        return environment
                .fromSource(new Count(records), WatermarkStrategy.noWatermarks(), "count")
                .setParallelism(producers)
                .flatMap(new Producer(this))
                .name("produce")
                .setParallelism(producers);
    }

    /** Partitions records by their key. */
    public static DataStream<byte[]> byKey(DataStream<byte[]> stream) {
        // Unlike keyBy alone, this does not make a batch job sort, which would hide disorder.
        return new DataStream<>(
                stream.getExecutionEnvironment(), stream.keyBy(Records::key).getTransformation());
    }

    /** Throws unless the checker of that name saw every record exactly so many times. */
    public void verify(JobExecutionResult result, String checker, int copies) {
        long digest = 0;
        for (int producer = 0; producer < producers; producer++) {
            for (int index = 0; index < records; index++) {
                digest += Records.digest(producer, index);
            }
        }
        long seen = result.<Long>getAccumulatorResult(checker + Checker.COUNT);
        if (seen != count() * copies) {
            throw new AssertionError(checker + " saw " + seen + " of " + count() * copies);
        }
        if (result.<Long>getAccumulatorResult(checker + Checker.DIGEST) != digest * copies) {
            throw new AssertionError(checker + " saw some records in place of others");
        }
    }

    boolean isIntact(byte[] record) {
        return Arrays.equals(record, create(Records.producer(record), Records.index(record)));
    }

    private byte[] create(int producer, int index) {
        return Records.create(producer, index, index % keys, sizes.applyAsInt(index), compressible);
    }

    private static final class Producer extends RichFlatMapFunction<Long, byte[]> {
        private static final long serialVersionUID = 1;

        private final Data data;

        Producer(Data data) {
            this.data = data;
        }

        @Override
        public void flatMap(Long index, Collector<byte[]> output) throws Exception {
            TaskInfo task = getRuntimeContext().getTaskInfo();
            data.hook.get().at(task.getIndexOfThisSubtask(), task.getAttemptNumber(), index);
            if (index < data.records) {
                output.collect(data.create(task.getIndexOfThisSubtask(), index.intValue()));
            }
        }
    }
}
