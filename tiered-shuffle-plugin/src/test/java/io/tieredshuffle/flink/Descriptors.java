package io.tieredshuffle.flink;

import org.apache.flink.runtime.clusterframework.types.ResourceID;
import org.apache.flink.runtime.executiongraph.ExecutionAttemptID;
import org.apache.flink.runtime.io.network.partition.ResultPartitionType;
import org.apache.flink.runtime.jobgraph.IntermediateDataSetID;
import org.apache.flink.runtime.jobgraph.IntermediateResultPartitionID;
import org.apache.flink.runtime.shuffle.PartitionDescriptor;
import org.apache.flink.runtime.shuffle.ProducerDescriptor;

import java.net.InetAddress;

/** What Flink's scheduler tells a shuffle master. */
public final class Descriptors {
    private Descriptors() {}

    public static PartitionDescriptor partition(ResultPartitionType type, int subpartitions) {
        IntermediateDataSetID result = new IntermediateDataSetID();
        IntermediateResultPartitionID id = new IntermediateResultPartitionID(result, 0);
        return new PartitionDescriptor(result, 1, id, type, subpartitions, 0, false, true, false);
    }

    /** A task on a TaskManager that has no server. */
    public static ProducerDescriptor producer(ResourceID taskManager) {
        return new ProducerDescriptor(
                taskManager, ExecutionAttemptID.randomId(), InetAddress.getLoopbackAddress(), -1);
    }
}
