package io.tieredshuffle.e2e.harness;

import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import org.apache.flink.api.common.functions.RichMapFunction;

/**
 * Holds tasks of any process on this machine. At its first record, each leaves a file {@code
 * <process ID>-<subtask>} in a folder, and waits until that has enough files.
 */
public final class Meeting extends RichMapFunction<byte[], byte[]> {
    private static final long serialVersionUID = 1;

    private final String place;
    private final int parties;
    private boolean met;

    /** Describes a meeting. A test can be one of its parties, by adding a file of its own. */
    public Meeting(Path place, int parties) {
        this.place = place.toString();
        this.parties = parties;
    }

    @Override
    public byte[] map(byte[] record) throws Exception {
        if (!met) {
            int subtask = getRuntimeContext().getTaskInfo().getIndexOfThisSubtask();
            Files.createFile(Path.of(place, ProcessHandle.current().pid() + "-" + subtask));
            while (Objects.requireNonNull(new File(place).list()).length < parties) {
                Thread.sleep(10);
            }
            met = true;
        }
        return record;
    }
}
