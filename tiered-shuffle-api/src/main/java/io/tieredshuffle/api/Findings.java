package io.tieredshuffle.api;

import org.apache.flink.annotation.PublicEvolving;

/** Takes what {@link TierFactory#check} finds. Each is a sentence that holds no credentials. */
@PublicEvolving
public interface Findings {
    /** A fact, such as the room on a disk. */
    void note(String text);

    /** A trap, with its cure. */
    void warn(String text);

    /** A fault, with its cure. The check fails. */
    void error(String text);
}
