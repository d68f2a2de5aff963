package io.tieredshuffle.disk;

import io.tieredshuffle.api.Batch;
import io.tieredshuffle.api.FileTier;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.api.TierException;
import io.tieredshuffle.api.TierPartition;
import io.tieredshuffle.api.support.DaemonThreads;

import org.apache.flink.util.clock.Clock;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;

/** Finds the partition and the folder for each request, and watches over the folders. */
final class DiskTier implements FileTier {
    static final int MAX_OPEN_FILES = 512;
    static final Duration UPKEEP_INTERVAL = Duration.ofMinutes(1);

    private static final Logger LOG = LoggerFactory.getLogger(DiskTier.class);
    private static final Duration START_STOP_TIMEOUT = Duration.ofSeconds(10);

    private final Clock clock;
    private final Duration ioTimeout;
    private final Quota quota;
    private final List<Folder> folders = new ArrayList<>();
    private final Map<PartitionId, DiskPartition> partitions = new ConcurrentHashMap<>();
    private final ScheduledExecutorService watchdog =
            Executors.newSingleThreadScheduledExecutor(new DaemonThreads("disk-watchdog"));
    private final AtomicBoolean closed = new AtomicBoolean();
    private long lastUpkeep;

    private DiskTier(TierContext context, DiskIo io, Clock clock) {
        this.clock = clock;
        ioTimeout = context.ioTimeout();
        quota = new Quota(DiskOptions.maxSize(context.configuration()), context.stagingBytes());
        Reserve reserve = new Reserve(io, context);
        List<Path> dirs = DiskOptions.dirs(context.configuration());
        int maxOpenFiles = Math.max(1, MAX_OPEN_FILES / dirs.size());
        for (Path dir : dirs) {
            folders.add(new Folder(folders.size(), dir, io, clock, quota, reserve, maxOpenFiles));
        }
        lastUpkeep = clock.relativeTimeNanos();
    }

    /** Starts even if no folder can be used: jobs may still stream, or use another tier. */
    static DiskTier open(TierContext context, DiskIo io, Clock clock) {
        DiskTier tier = new DiskTier(context, io, clock);
        context.metrics().gauge("usedBytes", tier.quota::used);
        context.metrics().gauge("quotaBytes", tier.quota::limit);
        context.metrics().gauge("failedFolders", tier::failedFolders);
        tier.inEveryFolder("start", Folder::maintain);
        long period = Math.max(1, Math.min(1000, tier.ioTimeout.toMillis() / 10));
        tier.watchdog.scheduleWithFixedDelay(tier::watch, period, period, TimeUnit.MILLISECONDS);
        return tier;
    }

    static TierException closedError() {
        return TierException.failed("the disk tier is closed.", null);
    }

    @Override
    public TierPartition create(PartitionId id) {
        DiskPartition partition =
                partitions.computeIfAbsent(id, key -> new DiskPartition(this, key, folders.size()));
        if (closed.get()) {
            partition.release();
        }
        return partition;
    }

    @Override
    public CompletableFuture<Void> read(PartitionId id, long address, int offset, Sink sink) {
        ReadRequest<Void> read =
                new ReadRequest.Copy(
                        Address.position(address) + offset, clock.relativeTimeNanos(), sink);
        return submit(read, id, address, offset);
    }

    @Override
    public CompletableFuture<Span> lend(PartitionId id, long address, int offset, int length) {
        ReadRequest<Span> read =
                new ReadRequest.Loan(
                        Address.position(address) + offset, clock.relativeTimeNanos(), length);
        return submit(read, id, address, offset);
    }

    @Override
    public void close() {
        if (closed.compareAndSet(false, true)) {
            watchdog.shutdown();
            partitions.values().forEach(DiskPartition::release);
            inEveryFolder("finish their work", Folder::drain);
            inEveryFolder("be removed", Folder::remove);
        }
    }

    CompletableFuture<Void> write(DiskPartition partition, Batch batch) {
        return new BatchWrite(partition, batch, folders, clock.relativeTimeNanos()).start();
    }

    void forget(PartitionId id, DiskPartition partition) {
        partitions.remove(id, partition);
    }

    private <T> CompletableFuture<T> submit(
            ReadRequest<T> read, PartitionId id, long address, int offset) {
        DiskPartition partition = partitions.get(id);
        DataFile file = partition == null ? null : partition.fileAt(address, offset, read.length);
        if (file == null) {
            return CompletableFuture.failedFuture(
                    new IOException(
                            String.format(
                                    "The disk tier does not hold %d bytes at %x + %d of %s",
                                    read.length, address, offset, id)));
        }
        folders.get(Address.folder(address)).reads.submit(file, read);
        return read.future;
    }

    private long failedFolders() {
        return folders.stream().filter(folder -> folder.health.isFailed()).count();
    }

    /** Fails work that has timed out, without I/O. That is cheaper than a timer for every read. */
    private void watch() {
        folders.forEach(folder -> folder.expire(ioTimeout));
        long now = clock.relativeTimeNanos();
        if (now - lastUpkeep >= UPKEEP_INTERVAL.toNanos()) {
            lastUpkeep = now;
            folders.forEach(Folder::maintain);
        }
    }

    /**
     * Waits for a step, but not for long: a hung disk must not hold up a process that starts or
     * stops.
     */
    private void inEveryFolder(String what, Function<Folder, CompletableFuture<?>> step) {
        long millis = Math.min(START_STOP_TIMEOUT.toMillis(), ioTimeout.toMillis());
        try {
            CompletableFuture.allOf(folders.stream().map(step).toArray(CompletableFuture<?>[]::new))
                    .get(millis, TimeUnit.MILLISECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        } catch (ExecutionException | TimeoutException e) {
            LOG.warn("Not all folders of the disk tier could {} within {} ms.", what, millis, e);
        }
    }
}
