package io.tieredshuffle.write;

import io.tieredshuffle.buffer.PageAccount;
import io.tieredshuffle.buffer.PageRun;
import io.tieredshuffle.format.BatchIndex;
import io.tieredshuffle.format.Block;
import io.tieredshuffle.format.BlockCipher;
import io.tieredshuffle.serve.Output;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import org.apache.flink.util.Preconditions;
import org.jspecify.annotations.Nullable;

/** Blocks in the order of their encoding, linked by subpartition. Not thread-safe. */
final class PendingBlocks {
    /** Bounds the heap that tiny blocks take. */
    private static final int MAX_BLOCKS = 1 << 15;

    private final PageAccount account;
    private final Output output;
    private @Nullable BlockCipher cipher;
    private PageRun pages;
    private int used;
    private int liveBlocks;

    // By block.
    private int blocks;
    private int[] position = new int[64];
    private int[] length = new int[64];
    private int[] crc = new int[64];
    private int[] next = new int[64];

    // By subpartition.
    private final int[] head;
    private final int[] tail;
    private final int[] bytes;
    private final int[] nextNumber;

    PendingBlocks(PageAccount account, Output output, int subpartitions) {
        this.output = output;
        this.account = account;
        pages = new PageRun(account);
        head = new int[subpartitions];
        tail = new int[subpartitions];
        bytes = new int[subpartitions];
        nextNumber = new int[subpartitions];
    }

    /**
     * The most space that blocks can take. A header never straddles pages, hence twice its size.
     */
    static long space(int rawBytes, int blocks) {
        return rawBytes + (2L * Block.HEADER_BYTES + BlockCipher.TAG_BYTES) * blocks;
    }

    boolean fits(long space, int moreBlocks, int limit) {
        return used + space <= limit && blocks + moreBlocks <= MAX_BLOCKS;
    }

    /** Takes pages for space that fits, and tells whether there were enough. */
    boolean reserve(long space) {
        return pages.growTo(used + (int) space);
    }

    /** Tells whether no space is in use, not even by blocks that were removed. */
    boolean isClear() {
        return used == 0;
    }

    boolean isEmpty() {
        return liveBlocks == 0;
    }

    int bytes(int subpartition) {
        return bytes[subpartition];
    }

    /** Adds a block in reserved space, encrypted if its partition is, and returns its length. */
    int add(int subpartition, int kind, int codec, int rawBytes, ByteBuffer plain) {
        ByteBuffer header = pages.slice(used, used + Block.HEADER_BYTES);
        if (header.remaining() < Block.HEADER_BYTES) {
            used += header.remaining();
            header = pages.slice(used, used + Block.HEADER_BYTES);
        }
        // The number is part of the cipher's nonce, so it must never wrap around.
        int number = nextNumber[subpartition];
        nextNumber[subpartition] = Math.incrementExact(number);
        Block.writeHeader(header, kind, codec, subpartition, number, rawBytes, plain.remaining());
        ByteBuffer stored = encryptIfKeyed(header, plain);
        int block = newBlock();
        position[block] = used;
        length[block] = Block.HEADER_BYTES + stored.remaining();
        crc[block] = Block.checksum(header, stored);
        pages.put(used + Block.HEADER_BYTES, stored);
        used += length[block];
        if (bytes[subpartition] == 0) {
            head[subpartition] = block;
        } else {
            next[tail[subpartition]] = block;
        }
        tail[subpartition] = block;
        bytes[subpartition] += length[block];
        return length[block];
    }

    /** Lays out all blocks. There must be some. */
    SealedBatch sealAll(UUID partition, int segmentId) {
        int first = 0;
        int last = bytes.length - 1;
        while (bytes[first] == 0) {
            first++;
        }
        while (bytes[last] == 0) {
            last--;
        }
        return seal(partition, segmentId, first, last);
    }

    /** Lays out the blocks of some subpartitions, where they are. They stay pending. */
    SealedBatch seal(UUID partition, int segmentId, int first, int last) {
        BatchIndex index = index(first, last);
        List<ByteBuffer> parts = new ArrayList<>();
        parts.add(index.write(partition, segmentId));
        int segments = 0;
        for (int subpartition = first; subpartition <= last; subpartition++) {
            if (bytes[subpartition] > 0) {
                layOut(subpartition, partition, segmentId, index.start(subpartition), parts);
                segments++;
            }
        }
        Preconditions.checkState(pages.tryHold());
        return new SealedBatch(segmentId, index, segments, parts, pages);
    }

    /** Forgets a subpartition's blocks. Their space is free again after {@link #clear}. */
    void remove(int subpartition) {
        for (int block = head[subpartition]; bytes[subpartition] > 0; block = next[block]) {
            bytes[subpartition] -= length[block];
            liveBlocks--;
        }
    }

    void clear() {
        pages.letGo();
        pages = new PageRun(account);
        Arrays.fill(bytes, 0);
        used = 0;
        blocks = 0;
        liveBlocks = 0;
    }

    private ByteBuffer encryptIfKeyed(ByteBuffer header, ByteBuffer plain) {
        if (output.key == null) {
            return plain;
        }
        if (cipher == null) {
            cipher = new BlockCipher(account.pageBytes());
        }
        return cipher.encrypt(output.key, output.id.id(), header, plain);
    }

    private BatchIndex index(int first, int last) {
        int[] ends = new int[last - first + 1];
        int end = BatchIndex.bytes(ends.length);
        for (int i = 0; i < ends.length; i++) {
            end += bytes[first + i];
            ends[i] = end;
        }
        return new BatchIndex(first, ends);
    }

    /**
     * Ties a subpartition's blocks to their places in a batch, and adds their bytes to the parts.
     */
    private void layOut(
            int subpartition, UUID partition, int segmentId, int start, List<ByteBuffer> parts) {
        int offset = start;
        for (int block = head[subpartition];
                offset < start + bytes[subpartition];
                block = next[block]) {
            int header = parts.size();
            pages.addSlices(position[block], position[block] + length[block], parts);
            Block.place(parts.get(header), crc[block], partition, segmentId, offset);
            offset += length[block];
        }
    }

    private int newBlock() {
        if (blocks == position.length) {
            position = Arrays.copyOf(position, blocks * 2);
            length = Arrays.copyOf(length, blocks * 2);
            crc = Arrays.copyOf(crc, blocks * 2);
            next = Arrays.copyOf(next, blocks * 2);
        }
        liveBlocks++;
        return blocks++;
    }
}
