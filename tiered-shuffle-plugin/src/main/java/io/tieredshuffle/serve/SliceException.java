package io.tieredshuffle.serve;

import io.tieredshuffle.runtime.Futures;
import java.io.IOException;
import org.apache.flink.annotation.Internal;

/** Says which slice of a fetch has failed. The cause says why. */
@Internal
public final class SliceException extends IOException {
    private static final long serialVersionUID = 1L;

    /** The slice's place in the fetch. */
    public final int slice;

    public SliceException(int slice, Throwable cause) {
        super(Futures.describe(cause), Futures.cause(cause));
        this.slice = slice;
    }
}
