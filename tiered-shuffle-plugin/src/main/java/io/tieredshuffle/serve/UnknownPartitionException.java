package io.tieredshuffle.serve;

import java.io.IOException;
import org.apache.flink.annotation.Internal;

/** The partition is not there yet, or not any more. A wrong secret looks the same. */
@Internal
public final class UnknownPartitionException extends IOException {
    private static final long serialVersionUID = 1L;

    public UnknownPartitionException() {
        super("Its TaskManager does not have the partition");
    }
}
