package io.tieredshuffle.api;

import java.io.IOException;
import org.apache.flink.annotation.PublicEvolving;
import org.jspecify.annotations.Nullable;

/**
 * Why a tier declined a batch. The message follows the tier's name in the error that the user sees,
 * so it says what happened, where, and which option would help.
 */
@PublicEvolving
public final class TierException extends IOException {
    private static final long serialVersionUID = 1L;

    private final boolean full;
    private final boolean temporary;

    private TierException(
            String message, @Nullable Throwable cause, boolean full, boolean temporary) {
        super(message, cause);
        this.full = full;
        this.temporary = temporary;
    }

    /** There is no room. */
    public static TierException full(String message) {
        return new TierException(message, null, true, false);
    }

    /** The store or the disk failed. */
    public static TierException failed(String message, @Nullable Throwable cause) {
        return new TierException(message, cause, false, false);
    }

    /**
     * Returns this reason as one that may pass by itself. If no tier takes the batch, all are then
     * asked again, with backoff, until the I/O timeout.
     */
    public TierException forNow() {
        return new TierException(String.valueOf(getMessage()), getCause(), full, true);
    }

    public boolean isFull() {
        return full;
    }

    public boolean isTemporary() {
        return temporary;
    }
}
