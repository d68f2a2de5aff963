package io.tieredshuffle.disk;

import io.tieredshuffle.api.TierException;

import org.apache.flink.util.TimeUtils;
import org.apache.flink.util.clock.Clock;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import java.util.Queue;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import java.util.regex.Pattern;

/** The tier's folder in one of the configured directories, with the threads that work on it. */
final class Folder {
    private static final Logger LOG = LoggerFactory.getLogger(Folder.class);
    private static final int THREADS =
            Math.max(2, Math.min(4, Runtime.getRuntime().availableProcessors()));
    private static final Pattern NO_SPACE =
            Pattern.compile("(?i)no space left|quota exceeded|not enough space");

    /** With less than this free, a failure is put down to space, whatever its language. */
    private static final long NEARLY_EMPTY_BYTES = 64 << 10;

    final int index;
    final DiskIo io;
    final Clock clock;
    final Quota quota;
    final FolderHealth health;
    final ChannelCache channels;
    final ReadQueue reads;

    private final Path dir;
    private final Reserve reserve;
    private final LockedDirectory directory;
    private final List<IoThread> writeThreads = new ArrayList<>();
    private final IoThread upkeep;
    private final AtomicInteger files = new AtomicInteger();
    private final Queue<DataFile> undeleted = new ConcurrentLinkedQueue<>();

    /** Null while the folder has to be prepared before a write. */
    private volatile Reserve.@Nullable Volume volume;

    Folder(
            int index,
            Path dir,
            DiskIo io,
            Clock clock,
            Quota quota,
            Reserve reserve,
            int maxOpenFiles) {
        this.index = index;
        this.dir = dir;
        this.io = io;
        this.clock = clock;
        this.quota = quota;
        this.reserve = reserve;
        health = new FolderHealth(dir, clock);
        directory = new LockedDirectory(dir);
        channels = new ChannelCache(io, maxOpenFiles);
        reads = new ReadQueue(channels, THREADS);
        upkeep = new IoThread(clock, "upkeep");
        for (int i = 0; i < THREADS; i++) {
            writeThreads.add(new IoThread(clock, "write"));
        }
    }

    DataFile newFile(UUID partition) {
        IoThread thread =
                writeThreads.get(Math.floorMod(files.getAndIncrement(), writeThreads.size()));
        return new DataFile(this, thread, partition);
    }

    Path fileOf(UUID partition) {
        return directory.fileOf(partition);
    }

    /** Ranks the folder for a write. One that is due for a new try ranks highest. */
    long roomPerJob() {
        Reserve.Volume known = volume;
        int load = 0;
        for (IoThread thread : writeThreads) {
            load += thread.load();
        }
        return (known == null ? Long.MAX_VALUE : Math.max(0, known.room())) / (1 + load);
    }

    /** Books space for a write, which the caller ends on the returned volume. */
    Reserve.Volume book(int bytes) throws TierException {
        TierException out = health.reasonIfPaused();
        if (out != null) {
            throw out;
        }
        try {
            Reserve.Volume known = volume;
            Reserve.Volume booked = known != null ? known : prepare();
            booked.book(directory.path(), bytes);
            return booked;
        } catch (TierException e) {
            throw e;
        } catch (IOException e) {
            throw declineAfter(e);
        }
    }

    /** A disk that has run out of space is full. Any other fault pauses the folder. */
    TierException declineAfter(IOException fault) {
        if (isOutOfSpace(fault)) {
            return TierException.full(
                    String.format(
                            "%s ran out of space: %s (%s).",
                            dir, fault.getMessage(), DiskOptions.DIRS.key()));
        }
        volume = null;
        return health.failed(fault);
    }

    /** Updates the room that the choice of folder goes by. */
    void refreshRoom() {
        freeBytes();
    }

    void deleteLater(DataFile file, IOException fault) {
        undeleted.add(file);
        declineAfter(fault);
    }

    /** Sweeps, makes sure of the folder, and repeats failed deletions. The future never fails. */
    CompletableFuture<?> maintain() {
        CompletableFuture<Void> done = new CompletableFuture<>();
        if (upkeep.load() > 1) {
            return CompletableFuture.completedFuture(null);
        }
        upkeep.submit(done, clock.relativeTimeNanos(), () -> maintain(done));
        return done.exceptionally(failure -> null);
    }

    /** Fails what has taken too long. The folder stays paused for as long as that work is stuck. */
    void expire(Duration timeout) {
        long cutOff = clock.relativeTimeNanos() - timeout.toNanos();
        Supplier<TierException> error =
                () ->
                        TierException.failed(
                                String.format(
                                        "%s did not answer within %s (tiered-shuffle.io-timeout).",
                                        dir, TimeUtils.formatWithHighestUnit(timeout)),
                                null);
        boolean stalled = reads.expire(cutOff, error);
        stalled |= upkeep.expire(cutOff, error);
        for (IoThread thread : writeThreads) {
            stalled |= thread.expire(cutOff, error);
        }
        if (stalled) {
            health.stalled();
        }
    }

    /** Fails reads, and lets the queued deletions run. */
    CompletableFuture<Void> drain() {
        reads.close();
        return CompletableFuture.allOf(
                writeThreads.stream().map(IoThread::drain).toArray(CompletableFuture<?>[]::new));
    }

    /** Fails what has not drained, and removes the folder. */
    CompletableFuture<Void> remove() {
        writeThreads.forEach(IoThread::abandon);
        upkeep.submit(new CompletableFuture<>(), clock.relativeTimeNanos(), this::removeDirectory);
        return upkeep.drain();
    }

    private void removeDirectory() {
        try {
            directory.remove();
        } catch (IOException e) {
            LOG.warn("Cannot remove {}.", directory.path(), e);
        }
    }

    private void maintain(CompletableFuture<Void> done) {
        // The sweep comes first, since what a dead process left may be what fills the disk.
        directory.sweepSiblings(Instant.ofEpochMilli(clock.absoluteTimeMillis()));
        for (int i = undeleted.size(); i > 0; i--) {
            undeleted.remove().delete();
        }
        channels.trim();
        try {
            if (health.reasonIfPaused() == null) {
                prepare();
            }
        } catch (IOException e) {
            declineAfter(e);
        }
        done.complete(null);
    }

    private Reserve.Volume prepare() throws IOException {
        directory.ensure();
        Reserve.Volume found = reserve.volumeOf(directory.path());
        found.probe(directory.path());
        health.prepared();
        volume = found;
        return found;
    }

    private boolean isOutOfSpace(IOException fault) {
        // The message of a FileSystemException has the path in it.
        String reason =
                fault instanceof FileSystemException
                        ? ((FileSystemException) fault).getReason()
                        : fault.getMessage();
        return (reason != null && NO_SPACE.matcher(reason).find())
                || freeBytes().orElse(Long.MAX_VALUE) < NEARLY_EMPTY_BYTES;
    }

    private OptionalLong freeBytes() {
        Reserve.Volume known = volume;
        try {
            return known == null
                    ? OptionalLong.empty()
                    : OptionalLong.of(known.probe(directory.path()).free);
        } catch (IOException e) {
            return OptionalLong.empty();
        }
    }
}
