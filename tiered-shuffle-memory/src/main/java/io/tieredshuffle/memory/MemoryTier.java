package io.tieredshuffle.memory;

import io.tieredshuffle.api.MovableTier;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.api.TierException;
import io.tieredshuffle.api.TierPartition;
import java.io.IOException;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;

/** Does all its work on the caller's thread. A batch's address is its segment ID. */
final class MemoryTier implements MovableTier {
    private final Map<PartitionId, MemoryPartition> partitions = new ConcurrentHashMap<>();
    private final BufferPool buffers;
    private volatile boolean closed;

    MemoryTier(TierContext.Memory memory) {
        buffers = new BufferPool(memory);
    }

    long usedBytes() {
        return buffers.usedBytes();
    }

    @Override
    public TierPartition create(PartitionId id) {
        MemoryPartition partition =
                partitions.computeIfAbsent(
                        id, key -> new MemoryPartition(buffers, () -> partitions.remove(key)));
        if (closed) {
            partition.release();
        }
        return partition;
    }

    @Override
    public CompletableFuture<Void> read(PartitionId id, long address, int offset, Sink sink) {
        MemoryPartition partition = partitions.get(id);
        try {
            if (partition == null || !partition.read(address, offset, sink)) {
                throw TierException.failed(
                        "memory does not hold that range of segment " + address + " of " + id + ".",
                        null);
            }
            return CompletableFuture.completedFuture(null);
        } catch (IOException | RuntimeException e) {
            return CompletableFuture.failedFuture(e);
        }
    }

    @Override
    public CompletableFuture<Room> room() {
        return CompletableFuture.completedFuture(new Room(buffers.freeBytes(), Long.MAX_VALUE));
    }

    @Override
    public CompletableFuture<Void> free(PartitionId id, int segmentId) {
        MemoryPartition partition = partitions.get(id);
        if (partition != null) {
            partition.discard(segmentId);
        }
        return CompletableFuture.completedFuture(null);
    }

    @Override
    public void close() {
        closed = true;
        partitions.values().forEach(MemoryPartition::release);
    }
}
