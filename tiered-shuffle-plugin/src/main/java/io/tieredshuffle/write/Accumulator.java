package io.tieredshuffle.write;

import io.tieredshuffle.buffer.NetworkPool;
import io.tieredshuffle.format.Block;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.core.memory.MemorySegmentFactory;

/**
 * Gathers the records of each subpartition's next block, in chunks of network buffers. A chunk is a
 * whole page while there is a page for each subpartition, and shrinks beyond that. Not thread-safe.
 */
final class Accumulator {
    static final int OWN_PAGES = 5;

    private static final int MAX_BYTES = 32 << 20;
    private static final int MIN_CHUNK_BYTES = 64;

    /** A subpartition's last chunk is half empty on average, so it should have several. */
    private static final int CHUNKS_PER_SUBPARTITION = 4;

    private final NetworkPool network;
    private final int pageBytes;
    private final int pageShift;
    private final int maxBlockBytes;
    private final MemorySegment[] pages;
    private int pageCount;

    /**
     * How many of the last pages are on the heap, in place of network buffers that were given back.
     */
    private int heapPages;

    // By subpartition: its list of chunks, and the bytes in them.
    private final int[] head;
    private final int[] tail;
    private final int[] length;

    // By chunk: the next one of its subpartition, or of the free list.
    private int[] next = {};
    private int chunkShift;
    private int firstFree;
    private int freeChunks;

    Accumulator(NetworkPool network, int pageBytes, int subpartitions) {
        this.network = network;
        this.pageBytes = pageBytes;
        pageShift = Integer.numberOfTrailingZeros(pageBytes);
        chunkShift = pageShift;
        maxBlockBytes = Block.maxRawBytes(pageBytes);
        pages = new MemorySegment[wantedPages(pageBytes, subpartitions)];
        head = new int[subpartitions];
        tail = new int[subpartitions];
        length = new int[subpartitions];
    }

    static int wantedPages(int pageBytes, int subpartitions) {
        return Math.max(OWN_PAGES, Math.min(subpartitions, MAX_BYTES / pageBytes));
    }

    /** Takes the pages within the pool's minimum. There is no room until {@link #resize}. */
    void open() throws IOException {
        while (pageCount < OWN_PAGES) {
            MemorySegment page = network.take();
            pages[pageCount++] = page;
        }
    }

    int length(int subpartition) {
        return length[subpartition];
    }

    /** Copies a record that is not empty, unless its block or the memory is too full for it. */
    boolean tryAppend(int subpartition, ByteBuffer record) {
        int bytes = record.remaining();
        int before = length[subpartition];
        if (bytes > maxBlockBytes - before) {
            return false;
        }
        int room = -before & ((1 << chunkShift) - 1);
        if (bytes > room && bytes - room > freeChunks << chunkShift) {
            return false;
        }
        length[subpartition] = before + bytes;
        while (bytes > 0) {
            if (room == 0) {
                addChunk(subpartition, before == 0);
                room = 1 << chunkShift;
            }
            int part = Math.min(bytes, room);
            int address = ((tail[subpartition] + 1) << chunkShift) - room;
            pages[address >> pageShift].put(address & (pageBytes - 1), record, part);
            before += part;
            bytes -= part;
            room = 0;
        }
        return true;
    }

    /**
     * Empties a subpartition that has records, and returns them. They are valid until the next
     * append, and are copied to the scratch page only if they lie in several chunks.
     */
    ByteBuffer drain(int subpartition, MemorySegment scratch) {
        int bytes = length[subpartition];
        int chunkBytes = 1 << chunkShift;
        int chunk = head[subpartition];
        ByteBuffer records;
        if (bytes <= chunkBytes) {
            records = pageOf(chunk).wrap(offsetOf(chunk), bytes);
        } else {
            for (int at = 0; at < bytes; at += chunkBytes, chunk = next[chunk]) {
                pageOf(chunk)
                        .copyTo(offsetOf(chunk), scratch, at, Math.min(chunkBytes, bytes - at));
            }
            records = scratch.wrap(0, bytes);
        }
        next[tail[subpartition]] = firstFree;
        firstFree = head[subpartition];
        freeChunks += (bytes + chunkBytes - 1) >> chunkShift;
        length[subpartition] = 0;
        return records;
    }

    /** Tells whether the pool has shrunk below what is held. */
    boolean holdsTooMuch() {
        return heapPages > 0 || pageCount - OWN_PAGES > network.spare();
    }

    /** Tells whether {@link #resize} would change anything. */
    boolean needsResizing() {
        return next.length == 0 || heapPages > 0 || pageCount != targetPages();
    }

    /**
     * Gives back what the pool has shrunk by, while the records cannot be encoded. They go to the
     * heap.
     */
    void yieldSparePages() {
        while (pageCount - heapPages - OWN_PAGES > Math.max(0, network.spare())) {
            int last = pageCount - heapPages - 1;
            MemorySegment page = pages[last];
            pages[last] = MemorySegmentFactory.allocateUnpooledSegment(pageBytes);
            page.copyTo(0, pages[last], 0, pageBytes);
            heapPages++;
            network.giveBack(page);
        }
    }

    /** Fits pages and chunks to the pool as it is now. Every subpartition must be empty. */
    void resize() {
        int target = targetPages();
        shrinkTo(Math.min(target, pageCount - heapPages));
        while (pageCount < target) {
            MemorySegment page = network.tryTake();
            if (page == null) {
                break;
            }
            pages[pageCount++] = page;
        }
        long each = (long) pageCount * pageBytes / length.length;
        long chunkBytes =
                each >= pageBytes
                        ? pageBytes
                        : Math.max(MIN_CHUNK_BYTES, each / CHUNKS_PER_SUBPARTITION);
        chunkShift = Long.numberOfTrailingZeros(Long.highestOneBit(chunkBytes));
        freeChunks = pageCount << (pageShift - chunkShift);
        if (next.length != freeChunks) {
            next = new int[freeChunks];
        }
        Arrays.setAll(next, chunk -> chunk + 1);
        firstFree = 0;
    }

    /** Returns the pages. Nothing can be appended afterwards. */
    void close() {
        shrinkTo(0);
        Arrays.fill(length, 0);
        freeChunks = 0;
    }

    private int targetPages() {
        return Math.min(pages.length, OWN_PAGES + network.spare());
    }

    private void shrinkTo(int count) {
        while (pageCount > count) {
            MemorySegment page = pages[--pageCount];
            if (heapPages > 0) {
                heapPages--;
                pages[pageCount] = pages[0];
            } else {
                network.giveBack(page);
            }
        }
    }

    private void addChunk(int subpartition, boolean first) {
        int chunk = firstFree;
        firstFree = next[chunk];
        freeChunks--;
        if (first) {
            head[subpartition] = chunk;
        } else {
            next[tail[subpartition]] = chunk;
        }
        tail[subpartition] = chunk;
    }

    private MemorySegment pageOf(int chunk) {
        return pages[chunk >> (pageShift - chunkShift)];
    }

    private int offsetOf(int chunk) {
        return (chunk << chunkShift) & (pageBytes - 1);
    }
}
