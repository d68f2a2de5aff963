package io.tieredshuffle.flink.task;

import io.tieredshuffle.read.LostPartitionException;
import java.util.List;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.flink.runtime.io.network.partition.PartitionException;
import org.apache.flink.runtime.io.network.partition.ResultPartitionID;
import org.jspecify.annotations.Nullable;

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
                asText(lost.getCause()));
    }

    /** Flink's SerializedThrowable would do too, but it prints each class's name twice. */
    private static @Nullable Throwable asText(@Nullable Throwable error) {
        List<Throwable> chain = ExceptionUtils.getThrowableList(error);
        Throwable copy = null;
        for (int i = chain.size() - 1; i >= 0; i--) {
            copy = new Copy(chain.get(i), copy);
            for (Throwable suppressed : chain.get(i).getSuppressed()) {
                copy.addSuppressed(new Copy(suppressed, null));
            }
        }
        return copy;
    }

    /** Prints like an error, and needs none of its classes. */
    @SuppressWarnings("OverrideThrowableToString") // The original's class is part of the text.
    private static final class Copy extends Exception {
        private static final long serialVersionUID = 1L;

        private final String text;

        Copy(Throwable original, @Nullable Throwable cause) {
            super(original.getMessage(), cause);
            text = original.toString();
            setStackTrace(original.getStackTrace());
        }

        @Override
        public String toString() {
            return text;
        }
    }
}
