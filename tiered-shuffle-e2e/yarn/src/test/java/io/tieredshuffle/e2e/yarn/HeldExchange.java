package io.tieredshuffle.e2e.yarn;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Meeting;
import java.nio.file.Path;
import org.apache.flink.api.common.RuntimeExecutionMode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** Two producers of 60 MB that run at once, and one consumer that waits for the test. */
public final class HeldExchange {
    private HeldExchange() {}

    /** Takes the folders of the producers' and the consumer's meeting, and checks the result. */
    public static void main(String[] folders) throws Exception {
        StreamExecutionEnvironment environment =
                StreamExecutionEnvironment.getExecutionEnvironment();
        environment.setRuntimeMode(RuntimeExecutionMode.BATCH);
        Data data = new Data(2, 60_000, 1000);
        DataStream<byte[]> produced =
                data.produce(environment)
                        .map(new Meeting(Path.of(folders[0]), 2))
                        .setParallelism(2);
        DataStream<byte[]> held =
                Data.byKey(produced).map(new Meeting(Path.of(folders[1]), 2)).setParallelism(1);
        new Checker("consume", data).consume(held, 1);
        data.verify(environment.execute(), "consume", 1);
    }
}
