package io.tieredshuffle.serve;

import java.io.IOException;
import org.apache.flink.annotation.Internal;

/**
 * The bytes have moved to another tier since they were located. The consumer locates them again.
 */
@Internal
public final class MovedException extends IOException {
    private static final long serialVersionUID = 1L;

    public MovedException() {
        super("The data has moved to another tier");
    }
}
