package io.tieredshuffle.e2e.harness;

/** The values of {@code execution.batch-shuffle-mode} whose edges go through the tiers. */
public enum Mode {
    BLOCKING,
    HYBRID_FULL,
    HYBRID_SELECTIVE;

    /** Returns the value as Flink spells it. */
    public String option() {
        return "ALL_EXCHANGES_" + name();
    }
}
