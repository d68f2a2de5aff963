package io.tieredshuffle.flink.task;

import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * Notices two threads that emit into a partition at once. They share one serializer, and so damage
 * records before those get a checksum. Any thread may call it.
 */
final class RecordGuard {
    private final String task;
    private volatile Thread taskThread = Thread.currentThread();

    /** A plain field is enough for a sign, and costs a record next to nothing. */
    private Thread emitter = taskThread;

    private volatile @Nullable IOException refusal;

    RecordGuard(String task) {
        this.task = task;
    }

    /** The task's thread calls it. Only that thread gets an exception for a refusal. */
    void claimForThisThread() {
        taskThread = Thread.currentThread();
    }

    /** Tells whether to write a record. Flink puts its length before each, even one of no bytes. */
    boolean admit(ByteBuffer record) throws IOException {
        if (!emitter.equals(Thread.currentThread())) {
            emitter = Thread.currentThread();
        }
        if (refusal != null) {
            failOnTaskThread();
            return false;
        }
        int start = record.position();
        int length = record.limit() - start - Integer.BYTES;
        if (length >= 0 && record.getInt(start) == length) {
            return true;
        }
        refuse("is empty, or its length prefix disagrees with its size", null);
        return false;
    }

    /** Follows the write of an admitted record. */
    void written() throws IOException {
        if (!emitter.equals(Thread.currentThread())) {
            refuse("was overwritten by another", null);
        }
    }

    /** Follows a write that has failed because the bounds of the record's buffer have moved. */
    void movedDuringWrite(RuntimeException failure) throws IOException {
        refuse("changed its size while it was written", failure);
    }

    /** Throws if any record was refused. A partition must not finish without this. */
    void checkIntact() throws IOException {
        IOException refused = refusal;
        if (refused != null) {
            throw refused;
        }
    }

    private void refuse(String fault, @Nullable Throwable cause) throws IOException {
        refusal =
                new IOException(
                        String.format(
                                "A record of %s %s. Two threads may be emitting at once, as they do"
                                        + " if a mapPartition function emits before its input has"
                                        + " ended.",
                                task, fault),
                        cause);
        failOnTaskThread();
    }

    private void failOnTaskThread() throws IOException {
        // Flink ends the whole process at an exception on the thread of a mapPartition function.
        if (taskThread.equals(Thread.currentThread())) {
            checkIntact();
        }
    }
}
