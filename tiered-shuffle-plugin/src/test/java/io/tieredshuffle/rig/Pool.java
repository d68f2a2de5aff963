package io.tieredshuffle.rig;

import io.tieredshuffle.buffer.IdleBuffers;
import io.tieredshuffle.buffer.NetworkPool;
import java.util.Arrays;
import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.core.memory.MemorySegmentFactory;
import org.jspecify.annotations.Nullable;

/** Network buffers that are counted, and spoilt on return so that any later use shows. */
public final class Pool implements NetworkPool, IdleBuffers.Pool {
    /** Direct memory is slow to allocate and to free, so all pools share theirs. */
    private static final Map<Integer, Queue<MemorySegment>> FREE = new ConcurrentHashMap<>();

    private final Queue<MemorySegment> free;
    private final byte[] rubbish;
    private final int minimum;
    private final Set<MemorySegment> lent = Collections.newSetFromMap(new IdentityHashMap<>());
    private int spare;
    private int misuses;
    private int opened;
    private int mostLent;

    Pool(int pageBytes, int minimum) {
        this.minimum = minimum;
        free = FREE.computeIfAbsent(pageBytes, size -> new ConcurrentLinkedQueue<>());
        rubbish = new byte[pageBytes];
        Arrays.fill(rubbish, (byte) 0xdb);
    }

    public synchronized void setSpare(int pages) {
        spare = pages;
    }

    public int minimum() {
        return minimum;
    }

    public synchronized int lent() {
        return lent.size();
    }

    public synchronized int mostLent() {
        return mostLent;
    }

    synchronized Pool open() {
        opened++;
        return this;
    }

    synchronized int opened() {
        return opened;
    }

    @Override
    public synchronized void close() {
        opened--;
        misuses += lent.size();
    }

    /** How often a page was demanded above the minimum, or came back without being lent. */
    synchronized int misuses() {
        return misuses;
    }

    @Override
    public synchronized MemorySegment take() {
        misuses += lent.size() < minimum ? 0 : 1;
        return lend();
    }

    @Override
    public synchronized @Nullable MemorySegment tryTake() {
        return lent.size() < minimum + spare ? lend() : null;
    }

    @Override
    public synchronized void giveBack(MemorySegment page) {
        if (lent.remove(page)) {
            page.put(0, rubbish);
            free.add(page);
        } else {
            misuses++;
        }
    }

    @Override
    public boolean isRefused() {
        return false;
    }

    @Override
    public synchronized int spare() {
        return spare;
    }

    private MemorySegment lend() {
        MemorySegment page = free.poll();
        if (page == null) {
            page = MemorySegmentFactory.allocateUnpooledOffHeapMemory(rubbish.length);
        }
        lent.add(page);
        mostLent = Math.max(mostLent, lent.size());
        return page;
    }
}
