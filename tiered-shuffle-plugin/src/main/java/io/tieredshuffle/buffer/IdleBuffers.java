package io.tieredshuffle.buffer;

import java.util.Collections;
import java.util.IdentityHashMap;
import java.util.Objects;
import java.util.Set;
import java.util.function.IntFunction;
import org.apache.flink.annotation.Internal;
import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.core.memory.MemorySegmentFactory;
import org.jspecify.annotations.Nullable;

/**
 * Lends network buffers to wide writers, and to gates that read from a store. A batch job leaves
 * most of them idle. They come from one pool of Flink's, which exists only while somebody wants
 * some, and which Flink shrinks when other tasks need buffers, as it does with any task's pool.
 * Thread-safe.
 */
@Internal
public final class IdleBuffers {
    /** A TaskManager of Flink's default size has this much, and none to spare. */
    private static final long NEVER_LENT_BYTES = 128 << 20;

    /** Network buffers that no task is promised. No call waits for another task. */
    public interface Pool {
        /** How many pages may be lent now. It can shrink at any time. */
        int spare();

        /** Tells whether Flink had no buffer left to make this pool. Then it never lends any. */
        boolean isRefused();

        @Nullable MemorySegment tryTake();

        void giveBack(MemorySegment page);

        void close();
    }

    private final int maxPages;
    private final IntFunction<Pool> opener;
    private final Part writers = new Part(1);

    /** A gate cannot give pages back before its task reads on, so gates get little. */
    private final Part readers = new Part(4);

    private @Nullable Pool pool;
    private int loans;

    /** The opener makes a pool with at most the given number of spare pages. */
    public IdleBuffers(int maxPages, IntFunction<Pool> opener) {
        this.maxPages = maxPages;
        this.opener = opener;
    }

    public static IdleBuffers none() {
        return new IdleBuffers(
                0,
                pages -> {
                    throw new IllegalStateException("There are no network buffers");
                });
    }

    /**
     * How much a TaskManager lends. The heap counts, as it may have to stand in for those buffers.
     */
    public static long lendableBytes(long networkBytes, long heapBytes) {
        return Math.max(0, Math.min((networkBytes - NEVER_LENT_BYTES) / 4 * 3, heapBytes / 4));
    }

    public Loan forWriter() {
        return new Loan(writers);
    }

    public Loan forReader() {
        return new Loan(readers);
    }

    public synchronized long lentPages() {
        return (long) writers.lent + readers.lent;
    }

    private int poolPages() {
        return pool == null ? 0 : Math.max(0, pool.spare());
    }

    /**
     * The loans of one kind, which share their part of the pool in proportion to what they want.
     */
    private final class Part {
        private final int divisor;
        long wanted;
        int lent;
        int onHeap;

        Part(int divisor) {
            this.divisor = divisor;
        }

        int pages() {
            return poolPages() / divisor;
        }
    }

    /** What one writer or gate has borrowed. */
    public final class Loan {
        private final Part part;
        private final Set<MemorySegment> pages =
                Collections.newSetFromMap(new IdentityHashMap<>(0));
        private int wanted;
        private int onHeap;

        /** Clients that never borrow look only at this, and so never take the lock. */
        private volatile boolean isOpen;

        private Loan(Part part) {
            this.part = part;
        }

        /** Asks for up to this many pages. The loan ends once it wants none and has none. */
        void want(int count) {
            if (maxPages == 0 || (count == 0 && !isOpen)) {
                return;
            }
            synchronized (IdleBuffers.this) {
                if (count > 0 && !isOpen) {
                    open();
                }
                if (isOpen) {
                    part.wanted += count - wanted;
                    wanted = count;
                    closeIfUnused();
                }
            }
        }

        /** How many pages it may have now. */
        int share() {
            if (!isOpen) {
                return 0;
            }
            synchronized (IdleBuffers.this) {
                return (int)
                        Math.min(wanted, (long) wanted * part.pages() / Math.max(1, part.wanted));
            }
        }

        @Nullable MemorySegment tryTake() {
            if (!isOpen) {
                return null;
            }
            synchronized (IdleBuffers.this) {
                boolean hasRoom =
                        pages.size() + onHeap < share()
                                && part.lent + part.onHeap < part.pages()
                                && lentPages() < poolPages();
                MemorySegment page = hasRoom && pool != null ? pool.tryTake() : null;
                if (page != null) {
                    pages.add(page);
                    part.lent++;
                }
                return page;
            }
        }

        /** Takes a page back if it is one of this loan's, or stands in for one. */
        boolean takeBack(MemorySegment page) {
            if (!isOpen) {
                return false;
            }
            synchronized (IdleBuffers.this) {
                if (page.getOwner() == this) {
                    onHeap--;
                    part.onHeap--;
                } else if (pages.remove(page)) {
                    part.lent--;
                    Objects.requireNonNull(pool).giveBack(page);
                } else {
                    return false;
                }
                closeIfUnused();
                return true;
            }
        }

        /** Tells whether Flink has shrunk the pool below what is lent. */
        boolean isRecalled() {
            if (!isOpen) {
                return false;
            }
            synchronized (IdleBuffers.this) {
                return !pages.isEmpty() && lentPages() > poolPages();
            }
        }

        /**
         * Returns a copy on the heap and takes the page back, if it is recalled. Otherwise returns
         * the page.
         */
        MemorySegment replaceIfRecalled(MemorySegment page) {
            synchronized (IdleBuffers.this) {
                if (!pages.contains(page) || !isRecalled()) {
                    return page;
                }
                onHeap++;
                part.onHeap++;
            }
            MemorySegment copy = MemorySegmentFactory.allocateUnpooledSegment(page.size(), this);
            page.copyTo(0, copy, 0, page.size());
            takeBack(page);
            return copy;
        }

        private void open() {
            if (pool == null || pool.isRefused()) {
                pool = opener.apply(maxPages);
            }
            loans++;
            isOpen = true;
        }

        private void closeIfUnused() {
            if (wanted == 0 && pages.isEmpty() && onHeap == 0) {
                isOpen = false;
                if (--loans == 0) {
                    Objects.requireNonNull(pool).close();
                    pool = null;
                }
            }
        }
    }
}
