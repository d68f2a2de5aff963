package io.tieredshuffle.flink.task;

import io.tieredshuffle.read.LostPartitionException;
import org.apache.flink.runtime.io.network.partition.PartitionException;
import org.apache.flink.runtime.io.network.partition.ResultPartitionID;
import org.apache.flink.util.SerializedThrowable;

/** Thrown unwrapped, it makes Flink run one producer again. */
final class LostInputException extends PartitionException {
    private static final long serialVersionUID = 1L;

    LostInputException(ResultPartitionID partition, LostPartitionException lost) {
        super(
                String.format(
                        "Shuffle partition %s cannot be read. %s Flink runs its producer again if"
                                + " the job may restart; without checkpoints that needs"
                                + " restart-strategy.type, such as fixed-delay.",
                        partition, lost.getMessage()),
                partition,
                // The JobManager cannot load a file system plugin's classes, and would miss us.
                new SerializedThrowable(lost.getCause()));
    }
}
