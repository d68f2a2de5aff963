package io.tieredshuffle.memory;

import io.tieredshuffle.api.Batch;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.api.TierException;
import io.tieredshuffle.api.TierPartition;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import javax.annotation.concurrent.GuardedBy;
import org.jspecify.annotations.Nullable;

/** The batches of one partition. Bytes are copied outside of its lock. */
final class MemoryPartition implements TierPartition {
    /** Keeps one slow consumer from taking the memory of all. */
    static final int MAX_BUFFERS = 100;

    // Declines are frequent, and a stack trace for each would cost more than the write.
    private static final CompletableFuture<Void> POOL_SPENT =
            full("no buffer is free (taskmanager.memory.framework.off-heap.batch-shuffle.size).");
    private static final CompletableFuture<Void> PARTITION_FULL =
            full("the consumers are " + MAX_BUFFERS + " buffers behind.");

    private final BufferPool pool;
    private final Runnable onRelease;
    private final AtomicInteger heldBuffers = new AtomicInteger();

    @GuardedBy("this")
    private final Map<Integer, StoredBatch> batches = new HashMap<>();

    @GuardedBy("this")
    private boolean released;

    MemoryPartition(BufferPool pool, Runnable onRelease) {
        this.pool = pool;
        this.onRelease = onRelease;
    }

    @Override
    public CompletableFuture<Void> write(Batch batch) {
        int count = (batch.size() - 1) / pool.bufferBytes() + 1;
        if (!admit(count)) {
            return PARTITION_FULL;
        }
        ByteBuffer[] buffers = pool.tryTake(count);
        if (buffers == null) {
            heldBuffers.addAndGet(-count);
            return POOL_SPENT;
        }
        StoredBatch stored = new StoredBatch(buffers, batch.size());
        try {
            stored.fill(batch);
            removeUser(put(batch.segmentId(), stored));
            return CompletableFuture.completedFuture(null);
        } catch (IOException | RuntimeException e) {
            removeUser(stored);
            return CompletableFuture.failedFuture(e);
        }
    }

    @Override
    public synchronized OptionalLong locate(int segmentId) {
        return batches.containsKey(segmentId) ? OptionalLong.of(segmentId) : OptionalLong.empty();
    }

    /** Returns false if the range is not here. */
    boolean read(long address, int offset, Sink sink) throws IOException {
        StoredBatch stored = address == (int) address ? addUser((int) address) : null;
        try {
            if (stored == null || offset < 0 || sink.remaining() > stored.size - offset) {
                return false;
            }
            stored.read(offset, sink);
            return true;
        } finally {
            removeUser(stored);
        }
    }

    @Override
    public void discard(int segmentId) {
        StoredBatch stored;
        synchronized (this) {
            stored = batches.remove(segmentId);
        }
        removeUser(stored);
    }

    @Override
    public CompletableFuture<Void> release() {
        List<StoredBatch> all;
        synchronized (this) {
            released = true;
            all = new ArrayList<>(batches.values());
            batches.clear();
        }
        all.forEach(this::removeUser);
        onRelease.run();
        return CompletableFuture.completedFuture(null);
    }

    private static CompletableFuture<Void> full(String reason) {
        return CompletableFuture.failedFuture(TierException.full(reason));
    }

    /** An empty partition admits a batch of any size, so that large records can pass too. */
    private boolean admit(int count) {
        int held;
        do {
            held = heldBuffers.get();
            if (held > 0 && count > MAX_BUFFERS - held) {
                return false;
            }
        } while (!heldBuffers.compareAndSet(held, held + count));
        return true;
    }

    private synchronized @Nullable StoredBatch put(int segmentId, StoredBatch stored)
            throws TierException {
        if (released) {
            throw TierException.failed("the partition was released.", null);
        }
        return batches.put(segmentId, stored);
    }

    private synchronized @Nullable StoredBatch addUser(int segmentId) {
        StoredBatch stored = batches.get(segmentId);
        if (stored != null) {
            stored.users.incrementAndGet();
        }
        return stored;
    }

    private void removeUser(@Nullable StoredBatch stored) {
        if (stored != null && stored.users.decrementAndGet() == 0) {
            heldBuffers.addAndGet(-stored.buffers.length);
            pool.giveBack(stored.buffers);
        }
    }

    /** A batch in buffers, which go back once the map and every read under way are done with it. */
    private final class StoredBatch {
        final AtomicInteger users = new AtomicInteger(1);
        final ByteBuffer[] buffers;
        final int size;

        StoredBatch(ByteBuffer[] buffers, int size) {
            this.buffers = buffers;
            this.size = size;
        }

        void fill(Batch batch) throws IOException {
            for (int i = 0; i < buffers.length; i++) {
                batch.read(i * pool.bufferBytes(), buffers[i]);
                buffers[i].flip();
            }
        }

        void read(int offset, Sink sink) throws IOException {
            int start = offset % pool.bufferBytes();
            for (int i = offset / pool.bufferBytes(); sink.remaining() > 0; i++) {
                sink.put(buffers[i].duplicate().position(start));
                start = 0;
            }
        }
    }
}
