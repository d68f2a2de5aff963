package io.tieredshuffle.disk;

import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.WRITE;

import io.tieredshuffle.api.Batch;
import io.tieredshuffle.api.TierException;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The file of one partition in one folder. Only its lane changes it. Its bytes count as used until
 * it is deleted and every channel on it is closed, for only then does the disk have them back.
 */
final class DataFile {
    private static final Logger LOG = LoggerFactory.getLogger(DataFile.class);

    private final Folder folder;
    private final Lane lane;
    private final UUID partition;

    private volatile long length;
    private volatile boolean released;
    private Reserve.@Nullable Volume volume;

    /** One for the name in the directory, and one for each channel that reads. */
    private int holds = 1;

    DataFile(Folder folder, Lane lane, UUID partition) {
        this.folder = folder;
        this.lane = lane;
        this.partition = partition;
    }

    Path path() {
        return folder.fileOf(partition);
    }

    Lane lane() {
        return lane;
    }

    long length() {
        return length;
    }

    boolean isReleased() {
        return released;
    }

    /**
     * Adds a batch at {@link #length}, on the lane.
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
            // Before the truncation, which frees space and so hides that the disk was full.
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
        lane.submit(deleted, folder.machine.nanoTime(), () -> delete(deleted));
        return deleted;
    }

    /** Returns false if the lane is closed. */
    boolean runOnLane(Runnable work) {
        return lane.submit(new CompletableFuture<>(), folder.machine.nanoTime(), work);
    }

    synchronized void hold() throws IOException {
        if (released) {
            throw new IOException("The partition was released");
        }
        holds++;
    }

    synchronized void letGo() {
        if (--holds == 0 && volume != null) {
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
        folder.openFiles.drop(this);
        try {
            folder.machine.delete(path());
        } catch (IOException e) {
            folder.deleteLater(this, e);
            deleted.completeExceptionally(e);
            return;
        }
        folder.lookAgain();
        letGo();
        deleted.complete(null);
    }

    private synchronized boolean neverWritten() {
        return volume == null;
    }

    /** Writing past the end of a file that was cut would hide the loss behind zeros. */
    private FileChannel openAtEnd() throws IOException {
        if (length == 0) {
            return folder.machine.open(path(), CREATE, WRITE);
        }
        FileChannel file;
        try {
            file = folder.machine.open(path(), WRITE);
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
        try (FileChannel file = folder.machine.open(path(), WRITE)) {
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
