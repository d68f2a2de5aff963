package io.tieredshuffle.bench.job;

import java.io.IOException;
import java.io.Serializable;
import java.util.function.Consumer;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.BoundedOneInput;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;

/** The two ends of a job: tasks that make records, and tasks that inspect them. */
final class Operators {
    private Operators() {}

    /** Makes all the records of one task. */
    interface Generator<T> extends Serializable {
        Tally generate(int task, Consumer<T> output);
    }

    /** Looks at the records of one task. */
    interface Inspector<T> extends Serializable {
        Consumer<T> into(Tally tally);
    }

    static <T> DataStream<T> generate(
            StreamExecutionEnvironment environment,
            int tasks,
            TypeInformation<T> type,
            Generator<T> generator) {
        return environment
                .fromSequence(1, 1)
                .setParallelism(tasks)
                .transform("generate", type, new Generating<>(generator))
                .setParallelism(tasks);
    }

    static <T> SingleOutputStreamOperator<Void> inspect(
            DataStream<T> records, Inspector<T> inspector) {
        return records.transform("inspect", Types.VOID, new Inspecting<>(inspector));
    }

    /**
     * Works when its input ends, which happens once in every task. A source's splits would go to
     * whichever task asks first, and so load the tasks unevenly.
     */
    private static final class Generating<T> extends AbstractStreamOperator<T>
            implements OneInputStreamOperator<Long, T>, BoundedOneInput {
        private static final long serialVersionUID = 1L;
        private final Generator<T> generator;

        Generating(Generator<T> generator) {
            this.generator = generator;
        }

        @Override
        public void processElement(StreamRecord<Long> trigger) {}

        @Override
        public void endInput() {
            int task = getRuntimeContext().getTaskInfo().getIndexOfThisSubtask();
            StreamRecord<T> carrier = new StreamRecord<>(null);
            generator
                    .generate(task, record -> output.collect(carrier.replace(record)))
                    .publish(getRuntimeContext(), Tally.SENT);
        }
    }

    private static final class Inspecting<T> extends AbstractStreamOperator<Void>
            implements OneInputStreamOperator<T, Void>, BoundedOneInput {
        private static final long serialVersionUID = 1L;
        private final Inspector<T> inspector;
        private transient Tally tally;
        private transient Consumer<T> input;

        @SuppressWarnings("NullAway.Init") // Flink calls open() before the first record.
        Inspecting(Inspector<T> inspector) {
            this.inspector = inspector;
        }

        @Override
        public void open() throws IOException, InterruptedException {
            Barrier.pass(getRuntimeContext().getGlobalJobParameters());
            tally = new Tally(getRuntimeContext().getTaskInfo().getIndexOfThisSubtask());
            input = inspector.into(tally);
        }

        @Override
        public void processElement(StreamRecord<T> record) {
            input.accept(record.getValue());
        }

        @Override
        public void endInput() {
            tally.publish(getRuntimeContext(), Tally.RECEIVED);
        }
    }
}
