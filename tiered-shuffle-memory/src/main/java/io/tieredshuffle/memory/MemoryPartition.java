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
import org.jspecify.annotations.Nullable;

/** The batches of one partition. Its lock guards the map alone: nothing else is called under it. */
final class MemoryPartition implements TierPartition {
    /** Keeps one slow consumer from taking the memory of all. */
    static final int MAX_BUFFERS = 100;

    // Declines are frequent, and a stack trace for each would cost more than the write.
    private static final CompletableFuture<Void> POOL_SPENT =
            full("no buffer is free (taskmanager.memory.framework.off-heap.batch-shuffle.size).");
    private static final CompletableFuture<Void> PARTITION_FULL =
            full("the consumers are " + MAX_BUFFERS + " buffers behind.");

    private final Buffers pool;
    private final Runnable onRelease;
    private final AtomicInteger heldBuffers = new AtomicInteger();
    private final Map<Integer, Copy> copies = new HashMap<>();
    private boolean released;

    MemoryPartition(Buffers pool, Runnable onRelease) {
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
        Copy copy = new Copy(buffers, batch.size());
        try {
            copy.fill(batch);
            letGo(put(batch.segmentId(), copy));
            return CompletableFuture.completedFuture(null);
        } catch (IOException | RuntimeException e) {
            letGo(copy);
            return CompletableFuture.failedFuture(e);
        }
    }

    @Override
    public synchronized OptionalLong locate(int segmentId) {
        return copies.containsKey(segmentId) ? OptionalLong.of(segmentId) : OptionalLong.empty();
    }

    /** Returns false if the range is not here. */
    boolean read(long address, int offset, Sink sink) throws IOException {
        Copy copy = address == (int) address ? hold((int) address) : null;
        try {
            if (copy == null || offset < 0 || sink.remaining() > copy.size - offset) {
                return false;
            }
            copy.read(offset, sink);
            return true;
        } finally {
            letGo(copy);
        }
    }

    @Override
    public void discard(int segmentId) {
        Copy copy;
        synchronized (this) {
            copy = copies.remove(segmentId);
        }
        letGo(copy);
    }

    @Override
    public CompletableFuture<Void> release() {
        List<Copy> all;
        synchronized (this) {
            released = true;
            all = new ArrayList<>(copies.values());
            copies.clear();
        }
        all.forEach(this::letGo);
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

    private synchronized @Nullable Copy put(int segmentId, Copy copy) throws TierException {
        if (released) {
            throw TierException.failed("the partition was released.", null);
        }
        return copies.put(segmentId, copy);
    }

    private synchronized @Nullable Copy hold(int segmentId) {
        Copy copy = copies.get(segmentId);
        if (copy != null) {
            copy.holders.incrementAndGet();
        }
        return copy;
    }

    private void letGo(@Nullable Copy copy) {
        if (copy != null && copy.holders.decrementAndGet() == 0) {
            heldBuffers.addAndGet(-copy.buffers.length);
            pool.giveBack(copy.buffers);
        }
    }

    /** A batch in buffers, held by the map and by each read under way. */
    private final class Copy {
        final AtomicInteger holders = new AtomicInteger(1);
        final ByteBuffer[] buffers;
        final int size;

        Copy(ByteBuffer[] buffers, int size) {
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
