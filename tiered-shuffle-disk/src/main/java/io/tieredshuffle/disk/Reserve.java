package io.tieredshuffle.disk;

import io.tieredshuffle.api.Options;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.api.TierException;
import java.io.IOException;
import java.math.BigDecimal;
import java.nio.file.InvalidPathException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.configuration.ConfigurationUtils;

/** Keeps the reserved share of every file system free, and room for staged uploads. Thread-safe. */
final class Reserve {
    /** File systems hand out whole blocks. */
    private static final long BLOCK_BYTES = 4096;

    private final DiskIo io;
    private final double ratio;
    private final long stagingBytes;
    private final long stagingHeadroom;
    private final List<String> flinkTmpDirs;
    private final Map<Object, Volume> volumes = new ConcurrentHashMap<>();

    Reserve(DiskIo io, TierContext context) {
        this.io = io;
        ratio = DiskOptions.reservedRatio(context.configuration());
        stagingBytes = context.stagingBytes();
        stagingHeadroom = context.stagingHeadroom();
        flinkTmpDirs = List.of(ConfigurationUtils.parseTempDirectories(context.configuration()));
    }

    static String format(double ratio) {
        return BigDecimal.valueOf(ratio).stripTrailingZeros().toPlainString();
    }

    Volume volumeOf(Path directory) throws IOException {
        Object fileSystem = io.fileSystemOf(directory);
        boolean shared = flinkTmpDirs.stream().anyMatch(dir -> liesOn(fileSystem, dir));
        return volumes.computeIfAbsent(fileSystem, key -> new Volume(shared));
    }

    private boolean liesOn(Object fileSystem, String directory) {
        try {
            return io.fileSystemOf(Path.of(directory)).equals(fileSystem);
        } catch (IOException | InvalidPathException e) {
            // Flink makes its directories before the shuffle starts, so it does not write here.
            return false;
        }
    }

    private static long inBlocks(long bytes) {
        return (bytes + BLOCK_BYTES - 1) / BLOCK_BYTES * BLOCK_BYTES;
    }

    /** One file system, however many folders lie on it. */
    final class Volume {
        /** True if Flink's operators spill to this file system too. */
        final boolean sharedWithOperators;

        // Both only grow. A write that had not ended when a probe began may be missing from its
        // answer, even if it has ended since, so it is counted on top.
        private final AtomicLong granted = new AtomicLong();
        private final AtomicLong ended = new AtomicLong();

        private final AtomicLong deleting = new AtomicLong();
        private volatile long room;

        private Volume(boolean sharedWithOperators) {
            this.sharedWithOperators = sharedWithOperators;
        }

        /** What could still be written at the last look. */
        long room() {
            return room;
        }

        /** Looks at the disk, and returns what is left once the writes under way have ended. */
        long roomAfterWrites(Path folder) throws IOException {
            long endedBefore = ended.get();
            return probe(folder).room() - (granted.get() - endedBefore);
        }

        /** Looks at the disk, and books space for a write until {@link #end}. */
        void book(Path folder, long bytes) throws IOException {
            long endedBefore = ended.get();
            long deletingBefore = deleting.get();
            Probe probe = probe(folder);
            long needed = inBlocks(bytes);
            synchronized (this) {
                if (needed <= probe.room() - (granted.get() - endedBefore)) {
                    granted.addAndGet(needed);
                    return;
                }
            }
            TierException full = TierException.full(probe.reason(folder));
            long soonFree = Math.max(deletingBefore, deleting.get());
            throw needed <= probe.room() + soonFree ? full.forNow() : full;
        }

        void end(long bytes) {
            ended.addAndGet(inBlocks(bytes));
        }

        /** Counts bytes that are released but still take space. */
        void addDeleting(long bytes) {
            deleting.addAndGet(bytes);
        }

        Probe probe(Path folder) throws IOException {
            long free = io.freeBytes(folder);
            long total = io.totalBytes(folder);
            if (total == 0) {
                throw new NoSuchFileException(
                        folder.toString(), null, "it is gone, or its file system reports no size");
            }
            if (free == 0) {
                // A folder that was being made again just then has reported no space.
                free = io.freeBytes(folder);
            }
            Probe probe = new Probe(free, (long) Math.ceil(total * ratio));
            room = probe.room();
            return probe;
        }
    }

    /** One look at a file system. */
    final class Probe {
        final long free;
        private final long reserved;

        private Probe(long free, long reserved) {
            this.free = free;
            this.reserved = reserved;
        }

        private long forStaging() {
            return stagingBytes > 0 ? stagingBytes + Math.max(0, stagingHeadroom - reserved) : 0;
        }

        private long room() {
            return free - reserved - forStaging();
        }

        private String reason(Path folder) {
            return String.format(
                    "%s has %s free and %s is reserved (%s: %s)%s.",
                    folder.getParent(),
                    Options.formatBytes(free),
                    Options.formatBytes(reserved),
                    DiskOptions.RESERVED_RATIO.key(),
                    format(ratio),
                    forStaging() == 0
                            ? ""
                            : ", with " + Options.formatBytes(forStaging()) + " more for uploads");
        }
    }
}
