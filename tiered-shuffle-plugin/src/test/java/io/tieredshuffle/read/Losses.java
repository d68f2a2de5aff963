package io.tieredshuffle.read;

/** Lets the tests of other packages make the read client's error. */
public final class Losses {
    private Losses() {}

    public static LostPartitionException causedBy(Throwable cause) {
        return new LostPartitionException(0, "It is lost.", cause);
    }
}
