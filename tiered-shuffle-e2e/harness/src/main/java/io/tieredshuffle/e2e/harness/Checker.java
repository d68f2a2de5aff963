package io.tieredshuffle.e2e.harness;

import java.util.HashMap;
import java.util.Map;
import org.apache.flink.api.common.JobExecutionResult;
import org.apache.flink.api.common.TaskInfo;
import org.apache.flink.api.common.accumulators.LongCounter;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.functions.RichMapFunction;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;

/**
 * Passes records on, and fails its task at one that is damaged or that overtook another of the same
 * producer and key. {@link Data#verify} then tells whether all arrived.
 */
public final class Checker extends RichMapFunction<byte[], byte[]> {
    /** The parallelism that leaves the choice to the adaptive batch scheduler. */
    public static final int AUTO = -1;

    static final String COUNT = ".count";
    static final String DIGEST = ".digest";
    private static final String ROUTING = ".routing";
    private static final long serialVersionUID = 1;

    private final String name;
    private final Data data;
    private final LongCounter count = new LongCounter();
    private final LongCounter digest = new LongCounter();
    private final LongCounter routing = new LongCounter();
    private final Map<Long, Integer> lastIndexes = new HashMap<>();
    private boolean ordered = true;
    private Shared<Hook> hook = Shared.NO_HOOK;

    /** Creates a checker, with a name that no other in its job has. */
    public Checker(String name, Data data) {
        this.name = name;
        this.data = data;
    }

    /** Accepts any order, for records of one key that take different ways. */
    public Checker unordered() {
        ordered = false;
        return this;
    }

    /** Runs a hook in every subtask. */
    public Checker onConsume(Hook consumerHook) {
        hook = new Shared<>(consumerHook);
        return this;
    }

    /** Adds this checker to a job, and returns the records that have passed it. */
    public SingleOutputStreamOperator<byte[]> pass(DataStream<byte[]> input, int parallelism) {
        return input.map(this).name(name).setParallelism(parallelism);
    }

    /** Adds this checker as an end of a job. */
    public SingleOutputStreamOperator<byte[]> consume(DataStream<byte[]> input, int parallelism) {
        SingleOutputStreamOperator<byte[]> checked = pass(input, parallelism);
        checked.sinkTo(new DiscardingSink<>()).setParallelism(parallelism);
        return checked;
    }

    @Override
    public void open(OpenContext context) throws Exception {
        getRuntimeContext().addAccumulator(name + COUNT, count);
        getRuntimeContext().addAccumulator(name + DIGEST, digest);
        getRuntimeContext().addAccumulator(name + ROUTING, routing);
        callHook();
    }

    /** Returns a number that tells which subtask of the checker got which records. */
    public static long routing(JobExecutionResult result, String name) {
        return result.<Long>getAccumulatorResult(name + ROUTING);
    }

    @Override
    public byte[] map(byte[] record) throws Exception {
        int producer = Records.producer(record);
        int index = Records.index(record);
        if (!data.isIntact(record)) {
            throw new IllegalStateException("Record " + index + " of " + producer + " is damaged");
        }
        Integer last = lastIndexes.put(Records.id(producer, Records.key(record)), index);
        if (ordered && last != null && last >= index) {
            throw new IllegalStateException(
                    "Record " + index + " of " + producer + " came after record " + last);
        }
        count.add(1L);
        long share = Records.digest(producer, index);
        digest.add(share);
        routing.add(share * getRuntimeContext().getTaskInfo().getIndexOfThisSubtask());
        callHook();
        return record;
    }

    private void callHook() throws Exception {
        TaskInfo task = getRuntimeContext().getTaskInfo();
        hook.get().at(task.getIndexOfThisSubtask(), task.getAttemptNumber(), count.getLocalValue());
    }
}
