package io.tieredshuffle.read;

import java.io.IOException;
import org.apache.flink.annotation.Internal;

/** No copy of a channel's partition can be read, so its producer has to run again. */
@Internal
public final class LostPartitionException extends IOException {
    private static final long serialVersionUID = 1L;

    public final int channel;

    LostPartitionException(int channel, String message, Throwable cause) {
        super(message, cause);
        this.channel = channel;
    }
}
