package io.tieredshuffle.e2e.tools;

import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.flink.configuration.BatchExecutionOptions;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.CoreOptions;
import org.apache.flink.configuration.ExecutionOptions;
import org.apache.flink.configuration.HeartbeatManagerOptions;
import org.apache.flink.configuration.NettyShuffleEnvironmentOptions;
import org.apache.flink.configuration.RestartStrategyOptions;
import org.apache.flink.configuration.SecurityOptions;
import org.apache.flink.configuration.TaskManagerOptions;
import org.apache.flink.runtime.shuffle.ShuffleServiceOptions;
import org.apache.flink.util.function.FunctionUtils;

/** The keys that Flink itself knows, in the areas that the docs touch. */
final class FlinkOptions {
    private FlinkOptions() {}

    static Set<String> keys() {
        return Stream.of(
                        BatchExecutionOptions.class,
                        CoreOptions.class,
                        ExecutionOptions.class,
                        HeartbeatManagerOptions.class,
                        NettyShuffleEnvironmentOptions.class,
                        RestartStrategyOptions.class,
                        SecurityOptions.class,
                        ShuffleServiceOptions.class,
                        TaskManagerOptions.class)
                .flatMap(type -> Stream.of(type.getFields()))
                .filter(field -> field.getType() == ConfigOption.class)
                .map(
                        FunctionUtils.uncheckedFunction(
                                field -> ((ConfigOption<?>) field.get(null)).key()))
                .collect(Collectors.toSet());
    }
}
