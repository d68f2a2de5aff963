package io.tieredshuffle.flink;

import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import org.apache.flink.annotation.Internal;
import org.apache.flink.api.common.BatchShuffleMode;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.ExecutionOptions;
import org.apache.flink.runtime.io.network.NettyShuffleEnvironment;
import org.apache.flink.runtime.io.network.NettyShuffleServiceFactory;
import org.apache.flink.runtime.io.network.partition.ResultPartitionType;
import org.apache.flink.runtime.jobgraph.IntermediateDataSetID;
import org.apache.flink.runtime.shuffle.NettyShuffleMaster;
import org.apache.flink.runtime.shuffle.ShuffleEnvironmentContext;
import org.apache.flink.runtime.shuffle.ShuffleMasterContext;
import org.apache.flink.runtime.shuffle.ShuffleMasterContextImpl;
import org.apache.flink.runtime.shuffle.TaskInputsOutputsDescriptor;

/** The line between Flink's own shuffle and ours. */
@Internal
public final class NettyShuffle {
    private NettyShuffle() {}

    public static boolean serves(ResultPartitionType type) {
        return type.isPipelinedOrPipelinedBoundedResultPartition()
                || type == ResultPartitionType.PIPELINED_APPROXIMATE;
    }

    /** In a hybrid mode Flink's shuffle would start tiers of its own. */
    static Configuration configuration(Configuration given) {
        Configuration copy = new Configuration(given);
        copy.set(ExecutionOptions.BATCH_SHUFFLE_MODE, BatchShuffleMode.ALL_EXCHANGES_BLOCKING);
        return copy;
    }

    public static NettyShuffleMaster master(ShuffleMasterContext context) {
        Configuration configuration = configuration(context.getConfiguration());
        return new NettyShuffleMaster(
                new ShuffleMasterContextImpl(configuration, context::onFatalError));
    }

    public static NettyShuffleEnvironment environment(ShuffleEnvironmentContext context) {
        return new NettyShuffleServiceFactory()
                .createShuffleEnvironment(
                        new ShuffleEnvironmentContext(
                                configuration(context.getConfiguration()),
                                context.getTaskExecutorResourceId(),
                                context.getNetworkMemorySize(),
                                context.isLocalCommunicationOnly(),
                                context.getHostAddress(),
                                context.getNumberOfSlots(),
                                context.getTmpDirPaths(),
                                context.getEventPublisher(),
                                context.getParentMetricGroup(),
                                context.getIoExecutor(),
                                context.getScheduledExecutor()));
    }

    /** Returns the part of a task's edges that Flink's shuffle serves. */
    public static TaskInputsOutputsDescriptor edges(TaskInputsOutputsDescriptor task) {
        Map<IntermediateDataSetID, ResultPartitionType> inputs = task.getInputPartitionTypes();
        Map<IntermediateDataSetID, ResultPartitionType> outputs = task.getPartitionTypes();
        Map<IntermediateDataSetID, Integer> gates = served(task.getPartitionReuseCount(), inputs);
        return TaskInputsOutputsDescriptor.from(
                gates.values().stream().mapToInt(Integer::intValue).sum(),
                served(task.getInputChannelNums(), inputs),
                gates,
                served(task.getSubpartitionNums(), outputs),
                served(inputs, inputs),
                served(outputs, outputs));
    }

    private static <V> Map<IntermediateDataSetID, V> served(
            Map<IntermediateDataSetID, V> values,
            Map<IntermediateDataSetID, ResultPartitionType> types) {
        Map<IntermediateDataSetID, V> served = new HashMap<>(values);
        served.keySet().removeIf(id -> !serves(Objects.requireNonNull(types.get(id))));
        return served;
    }
}
