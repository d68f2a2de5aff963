package io.tieredshuffle.transport;

import io.tieredshuffle.api.TierException;
import io.tieredshuffle.format.DamagedException;
import io.tieredshuffle.format.Slice;
import io.tieredshuffle.format.Varints;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.serve.MovedException;
import io.tieredshuffle.serve.SliceException;
import io.tieredshuffle.serve.UnknownPartitionException;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Objects;

/**
 * The errors of one frame.
 *
 * <pre>
 * 1 + the slice that failed, or 0; kind; a message in UTF-8
 * </pre>
 */
final class Errors {
    private static final int MAX_MESSAGE_BYTES = 4000;
    private static final int UNKNOWN_PARTITION = 0;
    private static final int MOVED = 1;
    private static final int TEMPORARY = 2;
    private static final int DAMAGED = 3;
    private static final int OTHER = 4;

    private boolean hasMessage;

    void write(Throwable error, Varints.Writer out) {
        Throwable cause = Futures.cause(error);
        if (cause instanceof SliceException) {
            out.number(((SliceException) cause).slice + 1L);
            cause = Objects.requireNonNull(cause.getCause());
        } else {
            out.number(0);
        }
        if (cause instanceof UnknownPartitionException) {
            out.number(UNKNOWN_PARTITION).bytes(new byte[0]);
        } else if (cause instanceof MovedException || hasMessage) {
            // A frame has room for one message. A consumer that outlives it asks for the others
            // again.
            out.number(MOVED).bytes(new byte[0]);
        } else {
            hasMessage = true;
            byte[] text = Futures.describe(cause).getBytes(StandardCharsets.UTF_8);
            out.number(
                    Futures.isTemporary(cause)
                            ? TEMPORARY
                            : cause instanceof DamagedException ? DAMAGED : OTHER);
            out.bytes(Arrays.copyOf(text, Math.min(text.length, MAX_MESSAGE_BYTES)));
        }
    }

    static IOException read(Varints.Reader in) throws DamagedException {
        int slice = in.number(0, Slice.MAX_COUNT) - 1;
        IOException error = of(in.number(0, OTHER), new String(in.bytes(), StandardCharsets.UTF_8));
        return slice < 0 ? error : new SliceException(slice, error);
    }

    private static IOException of(int kind, String message) {
        switch (kind) {
            case UNKNOWN_PARTITION:
                return new UnknownPartitionException();
            case MOVED:
                return new MovedException();
            case TEMPORARY:
                return TierException.failed(message, null).forNow();
            case DAMAGED:
                return new DamagedException(message);
            default:
                return new IOException(message);
        }
    }
}
