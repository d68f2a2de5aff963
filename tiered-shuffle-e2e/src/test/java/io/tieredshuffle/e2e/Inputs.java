package io.tieredshuffle.e2e;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Data;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.flink.api.common.typeinfo.PrimitiveArrayTypeInfo;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.MultipleConnectedStreams;
import org.apache.flink.streaming.api.operators.AbstractInput;
import org.apache.flink.streaming.api.operators.AbstractStreamOperatorFactory;
import org.apache.flink.streaming.api.operators.AbstractStreamOperatorV2;
import org.apache.flink.streaming.api.operators.BoundedMultiInput;
import org.apache.flink.streaming.api.operators.Input;
import org.apache.flink.streaming.api.operators.InputSelectable;
import org.apache.flink.streaming.api.operators.InputSelection;
import org.apache.flink.streaming.api.operators.MultipleInputStreamOperator;
import org.apache.flink.streaming.api.operators.StreamOperator;
import org.apache.flink.streaming.api.operators.StreamOperatorParameters;
import org.apache.flink.streaming.api.transformations.MultipleInputTransformation;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.util.OutputTag;

/** An operator with any number of inputs, each of which leads to a checker of its own. */
final class Inputs extends AbstractStreamOperatorV2<byte[]>
        implements MultipleInputStreamOperator<byte[]>, InputSelectable, BoundedMultiInput {
    private static final long serialVersionUID = 1;

    enum Order {
        ANY,
        /** Polls no input before the one in front of it has ended, as a hash join does. */
        ONE_BY_ONE
    }

    private final int count;
    private final Order order;
    private int ended;

    private Inputs(StreamOperatorParameters<byte[]> parameters, int count, Order order) {
        super(parameters, count);
        this.count = count;
        this.order = order;
    }

    /** Adds the operator and its checkers to a job, as one vertex. */
    static void check(
            List<Data> data, List<DataStream<byte[]>> streams, int parallelism, Order order) {
        var transformation =
                new MultipleInputTransformation<>(
                        "inputs",
                        new Factory(streams.size(), order),
                        streams.get(0).getType(),
                        parallelism);
        streams.forEach(stream -> transformation.addInput(stream.getTransformation()));
        var output =
                new MultipleConnectedStreams(streams.get(0).getExecutionEnvironment())
                        .transform(transformation);
        for (int input = 0; input < streams.size(); input++) {
            new Checker(checker(input), data.get(input))
                    .consume(output.getSideOutput(tag(input)), parallelism);
        }
    }

    /** Returns the name of an input's checker. */
    static String checker(int input) {
        return "input-" + input;
    }

    private static OutputTag<byte[]> tag(int input) {
        return new OutputTag<>(
                checker(input), PrimitiveArrayTypeInfo.BYTE_PRIMITIVE_ARRAY_TYPE_INFO);
    }

    @Override
    @SuppressWarnings("rawtypes")
    public List<Input> getInputs() {
        return IntStream.range(0, count).<Input>mapToObj(this::input).toList();
    }

    private Input<byte[]> input(int index) {
        OutputTag<byte[]> tag = tag(index);
        return new AbstractInput<byte[], byte[]>(this, index + 1) {
            @Override
            public void processElement(StreamRecord<byte[]> record) {
                output.collect(tag, record);
            }
        };
    }

    @Override
    public InputSelection nextSelection() {
        return order == Order.ANY || ended == count
                ? InputSelection.ALL
                : new InputSelection.Builder().select(ended + 1).build(count);
    }

    @Override
    public void endInput(int input) {
        ended++;
    }

    private static final class Factory extends AbstractStreamOperatorFactory<byte[]> {
        private static final long serialVersionUID = 1;

        private final int count;
        private final Order order;

        Factory(int count, Order order) {
            this.count = count;
            this.order = order;
        }

        @Override
        @SuppressWarnings("unchecked")
        public <T extends StreamOperator<byte[]>> T createStreamOperator(
                StreamOperatorParameters<byte[]> parameters) {
            return (T) new Inputs(parameters, count, order);
        }

        @Override
        public Class<Inputs> getStreamOperatorClass(ClassLoader loader) {
            return Inputs.class;
        }
    }
}
