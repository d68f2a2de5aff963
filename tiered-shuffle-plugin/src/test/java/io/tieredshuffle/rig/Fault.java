package io.tieredshuffle.rig;

/** What can happen to one call of a tier. */
public enum Fault {
    NONE,
    /** It starts late, so that calls overtake each other. */
    SLOW,
    FULL_FOR_NOW,
    FULL,
    /** It fails at once, and later touches the memory that it was lent. */
    ERROR,
    /** It does its work, and then fails. */
    LATE_ERROR,
    UNCHECKED,
    /** It throws an {@link Error}, as when no thread can be started or a class is missing. */
    FATAL,
    /** A read gives one wrong bit. */
    FLIP,
    /** It never ends. */
    HANG;

    /** Tells whether the caller has to turn to another tier or copy. */
    boolean isFinal() {
        return this != NONE && this != SLOW && this != FULL_FOR_NOW;
    }
}
