package io.tieredshuffle.e2e.harness;

/** Test code that runs in a task's thread. It may block to hold the task, or throw to fail it. */
@FunctionalInterface
public interface Hook {
    /** Is called before the task's first record, with a count of 0, and after each record. */
    void at(int subtask, int attempt, long count) throws Exception;
}
