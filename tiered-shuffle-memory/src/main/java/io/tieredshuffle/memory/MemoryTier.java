package io.tieredshuffle.memory;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.api.Tier;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.api.TierPartition;

import java.io.IOException;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;

/** Does all its work on the caller's thread. A batch's address is its segment ID. */
final class MemoryTier implements Tier {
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
                throw new IOException(
                        "Memory does not hold that range of segment " + address + " of " + id);
            }
            return CompletableFuture.completedFuture(null);
        } catch (IOException | RuntimeException e) {
            return CompletableFuture.failedFuture(e);
        }
    }

    @Override
    public void close() {
        closed = true;
        partitions.values().forEach(MemoryPartition::release);
    }
}
