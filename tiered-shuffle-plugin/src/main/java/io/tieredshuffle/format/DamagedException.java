package io.tieredshuffle.format;

import java.io.IOException;
import org.apache.flink.annotation.Internal;

/** Bytes that are not what was written, or are of an unknown version. */
@Internal
public final class DamagedException extends IOException {
    private static final long serialVersionUID = 1L;

    public DamagedException(String message) {
        super(message);
    }

    public DamagedException(String message, Throwable cause) {
        super(message, cause);
    }

    static void checkVersion(String structure, int found, int known) throws DamagedException {
        if (found != known) {
            throw new DamagedException(
                    String.format(
                            "%s has format version %d, and this jar reads version %d: it is"
                                    + " damaged, or another release wrote it",
                            structure, found, known));
        }
    }
}
