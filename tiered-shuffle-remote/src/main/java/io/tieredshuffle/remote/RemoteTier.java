package io.tieredshuffle.remote;

import io.tieredshuffle.api.Housekeeping;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.SharedTier;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.api.TierContext;

import java.time.Duration;
import java.util.Collections;
import java.util.Map;
import java.util.Optional;
import java.util.WeakHashMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * Puts the parts of the remote tier together. Nothing here touches the store or starts a thread.
 */
final class RemoteTier implements SharedTier {
    private static final Duration CLOSE_WAIT = Duration.ofSeconds(10);

    /** An attempt gets this part of the I/O timeout, so that a hung one leaves time for more. */
    private static final int ATTEMPTS_PER_TIMEOUT = 4;

    private final Threads threads = new Threads();
    private final Retries transfers;
    private final Retries chores;
    private final Uploads uploads;
    private final Downloads downloads;
    private final Deletions deletions;
    private final Housekeeping housekeeping;
    private final int maxBatchBytes;

    /** An entry lasts while the caller holds its ID: some partitions end without a release. */
    private final Map<PartitionId, RemotePartition> partitions =
            Collections.synchronizedMap(new WeakHashMap<>());

    RemoteTier(Home home, Connector connector, TierContext context) {
        Duration timeout = context.ioTimeout();
        Duration patience = Duration.ofMillis(timeout.toMillis() / ATTEMPTS_PER_TIMEOUT);
        Store store =
                home.scheme().equals("file")
                        ? new MountedStore(home)
                        : new FlinkStore(home, connector, patience);
        Meter meter = new Meter(context.metrics());
        AtomicBoolean hasWorked = new AtomicBoolean();
        transfers = new Retries(home, threads, timeout, meter, hasWorked);
        chores = new Retries(home, threads, timeout, meter, hasWorked);
        uploads =
                new Uploads(
                        home, store, connector.staging(), transfers, threads, patience, context);
        downloads =
                new Downloads(home, store, transfers, threads, patience, connector.idleStreams());
        deletions = new Deletions(store, chores, threads, patience, timeout);
        housekeeping =
                new RemoteHousekeeping(home, store, chores, deletions, threads, patience, timeout);
        // Two batches fit into the staging room, so one is staged while the other is sent.
        long half = (context.stagingBytes() + 1) / 2;
        maxBatchBytes = half > 0 ? (int) Math.min(half, Integer.MAX_VALUE) : Integer.MAX_VALUE;
    }

    @Override
    public RemotePartition create(PartitionId partition) {
        // The value gets a copy of the ID, or it would keep its own entry alive.
        RemotePartition created =
                new RemotePartition(
                        new PartitionId(partition.run(), partition.id()), uploads, deletions);
        partitions.put(partition, created);
        return created;
    }

    @Override
    public CompletableFuture<Void> read(
            PartitionId partition, long address, int offset, Sink sink) {
        return downloads.read(Layout.batch(partition, address), offset, sink);
    }

    @Override
    public int maxBatchBytes() {
        return maxBatchBytes;
    }

    @Override
    public CompletableFuture<Void> writeManifest(PartitionId partition, byte[] manifest) {
        RemotePartition known = partitions.get(partition);
        return (known == null ? create(partition) : known).writeManifest(manifest);
    }

    @Override
    public CompletableFuture<Optional<byte[]>> readManifest(PartitionId partition, int maxBytes) {
        return downloads.readWhole(Layout.manifest(partition), maxBytes);
    }

    @Override
    public Housekeeping housekeeping() {
        return housekeeping;
    }

    @Override
    public void close() {
        transfers.close();
        downloads.close();
        deletions.finish(CLOSE_WAIT);
        chores.close();
        deletions.close();
        threads.close();
    }
}
