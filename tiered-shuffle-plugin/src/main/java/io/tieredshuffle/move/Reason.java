package io.tieredshuffle.move;

import java.util.Locale;

/** Why data is moved. */
enum Reason {
    ROOM("its room was running short"),
    WRITERS("writers were waiting for room"),
    OPERATORS("running tasks may spill to the same disk"),
    MEMORY("readers or writers needed the memory"),
    DRAIN("the TaskManager is being drained");

    final String explanation;

    Reason(String explanation) {
        this.explanation = explanation;
    }

    /** The value of {@code reason} in metrics. */
    String label() {
        return name().toLowerCase(Locale.ROOT);
    }
}
