package io.tieredshuffle.api.testing;

import io.tieredshuffle.api.TierContext;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Collections;
import java.util.Deque;
import java.util.IdentityHashMap;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** A pool that counts what is taken, and wipes what comes back so that a late read shows. */
public final class TestMemory implements TierContext.Memory {
    private final byte[] blank;
    private final int capacity;
    private final Deque<ByteBuffer> free = new ArrayDeque<>();
    private final Set<ByteBuffer> taken = Collections.newSetFromMap(new IdentityHashMap<>());
    private int wrongReturns;

    public TestMemory(int buffers, int bufferBytes) {
        capacity = buffers;
        blank = new byte[bufferBytes];
    }

    /** The buffers that have not come back. */
    public synchronized int taken() {
        return taken.size();
    }

    /** How often a buffer came back twice, or without being from here. */
    public synchronized int wrongReturns() {
        return wrongReturns;
    }

    @Override
    public int bufferBytes() {
        return blank.length;
    }

    @Override
    public synchronized long freeBytes() {
        return (long) (capacity - taken.size()) * blank.length;
    }

    @Override
    public synchronized @Nullable ByteBuffer tryTake() {
        if (taken.size() == capacity) {
            return null;
        }
        ByteBuffer buffer = free.isEmpty() ? ByteBuffer.allocateDirect(blank.length) : free.pop();
        taken.add(buffer);
        return buffer;
    }

    @Override
    public synchronized void giveBack(ByteBuffer buffer) {
        if (taken.remove(buffer)) {
            free.push(buffer.clear().put(blank).clear());
        } else {
            wrongReturns++;
        }
    }
}
