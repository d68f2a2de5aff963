package io.tieredshuffle.disk;

import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.WRITE;

import io.tieredshuffle.api.Batch;
import io.tieredshuffle.api.TierException;

import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;

import javax.annotation.concurrent.GuardedBy;

/**
 * The file of one partition in one folder. Only its thread changes it. Its bytes count as used
 * until it is deleted and every channel on it is closed, for only then does the disk have them
 * back.
 */
final class DataFile {
    private static final Logger LOG = LoggerFactory.getLogger(DataFile.class);

    private final Folder folder;
    private final IoThread thread;
    private final UUID partition;

    private volatile long length;
    private volatile boolean released;

    @GuardedBy("this")
    private Reserve.@Nullable Volume volume;

    /** One for the name in the directory, and one for each channel that reads. */
    @GuardedBy("this")
    private int users = 1;

    DataFile(Folder folder, IoThread thread, UUID partition) {
        this.folder = folder;
        this.thread = thread;
        this.partition = partition;
    }

    Path path() {
        return folder.fileOf(partition);
    }

    IoThread thread() {
        return thread;
    }

    long length() {
        return length;
    }

    boolean isReleased() {
        return released;
    }

    /**
     * Adds a batch at {@link #length}, on the thread.
     *
     * @throws TierException if this folder declines it
     */
    void append(Batch batch, BooleanSupplier wanted) throws IOException {
        if (released || !wanted.getAsBoolean()) {
            throw new AppendChannel.Abandoned("The partition was released", null);
        }
        Reserve.Volume booked = folder.book(batch.size());
        AppendChannel out = null;
        long grown = 0;
        try {
            try (FileChannel file = openAtEnd()) {
                out = new AppendChannel(file, () -> !released && wanted.getAsBoolean());
                out.copy(batch);
            }
            grown = batch.size();
            folder.health.stored();
        } catch (TierException | AppendChannel.Abandoned e) {
            throw e;
        } catch (IOException e) {
            // The fault is judged before the truncation, which would hide that the disk was full.
            throw folder.declineAfter(e);
        } finally {
            if (grown == 0 && out != null && !truncate()) {
                grown = out.written();
            }
            grow(booked, grown);
            booked.end(batch.size());
        }
    }

    /** Deletes the file once the append under way has ended. Called once. */
    CompletableFuture<Void> release() {
        synchronized (this) {
            released = true;
            folder.quota.addKept(-length);
            if (volume != null) {
                volume.addDeleting(length);
            }
        }
        return delete();
    }

    /** If this fails, the folder calls it again later. */
    CompletableFuture<Void> delete() {
        CompletableFuture<Void> deleted = new CompletableFuture<>();
        thread.submit(deleted, folder.clock.relativeTimeNanos(), () -> delete(deleted));
        return deleted;
    }

    /** Returns false if the thread is closed. */
    boolean runOnThread(Runnable work) {
        return thread.submit(new CompletableFuture<>(), folder.clock.relativeTimeNanos(), work);
    }

    synchronized void addUser() throws IOException {
        if (released) {
            throw new IOException("The partition was released");
        }
        users++;
    }

    synchronized void removeUser() {
        if (--users == 0 && volume != null) {
            folder.quota.giveBack(length);
            volume.addDeleting(-length);
        }
    }

    private void delete(CompletableFuture<Void> deleted) {
        if (neverWritten()) {
            // On a broken disk even this deletion would fail, and be repeated for ever.
            deleted.complete(null);
            return;
        }
        folder.channels.drop(this);
        try {
            folder.io.delete(path());
        } catch (IOException e) {
            folder.deleteLater(this, e);
            deleted.completeExceptionally(e);
            return;
        }
        folder.refreshRoom();
        removeUser();
        deleted.complete(null);
    }

    private synchronized boolean neverWritten() {
        return volume == null;
    }

    /** Writing past the end of a file that was cut would hide the loss behind zeros. */
    private FileChannel openAtEnd() throws IOException {
        if (length == 0) {
            return folder.io.open(path(), CREATE, WRITE);
        }
        FileChannel file;
        try {
            file = folder.io.open(path(), WRITE);
        } catch (NoSuchFileException e) {
            throw TierException.failed("another program has deleted " + path() + ".", e);
        }
        try {
            if (file.size() < length) {
                throw TierException.failed("another program has cut " + path() + " short.", null);
            }
            return file.position(length);
        } catch (IOException e) {
            file.close();
            throw e;
        }
    }

    private boolean truncate() {
        try (FileChannel file = folder.io.open(path(), WRITE)) {
            file.truncate(length);
            return true;
        } catch (IOException e) {
            LOG.debug("The remains of a failed write stay in {} until its release.", path(), e);
            return false;
        }
    }

    private synchronized void grow(Reserve.Volume booked, long bytes) {
        if (volume == null) {
            volume = booked;
        }
        length += bytes;
        if (released) {
            volume.addDeleting(bytes);
        } else {
            folder.quota.addKept(bytes);
        }
    }
}
