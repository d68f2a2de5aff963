package io.tieredshuffle.memory;

import io.tieredshuffle.api.TierContext;
import java.nio.ByteBuffer;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** Takes the buffers for a batch from the pool, all or none, and counts them. */
final class BufferPool {
    private final TierContext.Memory memory;
    private final AtomicLong taken = new AtomicLong();

    BufferPool(TierContext.Memory memory) {
        this.memory = memory;
    }

    int bufferBytes() {
        return memory.bufferBytes();
    }

    long usedBytes() {
        return taken.get() * bufferBytes();
    }

    long freeBytes() {
        return memory.freeBytes();
    }

    ByteBuffer @Nullable [] tryTake(int count) {
        ByteBuffer[] buffers = new ByteBuffer[count];
        for (int i = 0; i < count; i++) {
            ByteBuffer buffer = memory.tryTake();
            if (buffer == null) {
                giveBack(buffers, i);
                return null;
            }
            buffers[i] = buffer;
            taken.incrementAndGet();
        }
        return buffers;
    }

    void giveBack(ByteBuffer[] buffers) {
        giveBack(buffers, buffers.length);
    }

    private void giveBack(ByteBuffer[] buffers, int count) {
        taken.addAndGet(-count);
        for (int i = 0; i < count; i++) {
            memory.giveBack(buffers[i]);
        }
    }
}
