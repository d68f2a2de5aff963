package io.tieredshuffle.read;

import io.tieredshuffle.format.Block;
import io.tieredshuffle.format.Codec;
import io.tieredshuffle.format.DamagedException;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.Tiers;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.function.IntFunction;
import org.apache.flink.core.memory.MemorySegment;
import org.jspecify.annotations.Nullable;

/** Turns the head of the fetcher's line into deliveries. Nothing is used before it is verified. */
final class Decoder {
    private final Tiers tiers;
    private final Fetcher fetcher;
    private final Window window;
    private final IntFunction<Codec> codecs;

    /** Where a block that straddles pages is put together. */
    private final MemorySegment carry;

    private int carried;

    Decoder(
            Tiers tiers,
            Fetcher fetcher,
            Window window,
            IntFunction<Codec> newCodec,
            MemorySegment carry) {
        this.tiers = tiers;
        this.fetcher = fetcher;
        this.window = window;
        this.carry = carry;
        Map<Integer, Codec> used = new HashMap<>();
        codecs = id -> used.computeIfAbsent(id, newCodec::apply);
    }

    /** Decodes the next block into a page, or returns null if it has not been fetched. */
    @Nullable Delivery next(MemorySegment out) throws IOException {
        while (true) {
            fetcher.advance();
            Extent head = fetcher.head();
            if (head == null) {
                return null;
            }
            Throwable failure;
            try {
                if (!head.hasRange()) {
                    failure = head.indexFailure();
                    if (failure == null) {
                        return null;
                    }
                } else if (head.position == head.end) {
                    fetcher.complete(head);
                    continue;
                } else {
                    int reads = window.reads();
                    ByteBuffer block = nextBlock(head);
                    Delivery delivery = block == null ? null : decode(head, block, out);
                    // Looking for a block may have freed the pages that its rest needs.
                    if (delivery != null || (block == null && window.reads() == reads)) {
                        return delivery;
                    }
                    continue;
                }
            } catch (DamagedException | ExecutionException e) {
                failure = Futures.cause(e);
            }
            carried = 0;
            fetcher.failed(head, failure);
        }
    }

    /** Steps past a block. It gives nothing for an event that another subpartition will repeat. */
    private @Nullable Delivery decode(Extent head, ByteBuffer block, MemorySegment out)
            throws IOException {
        Channel channel = head.channel;
        Block.verify(block, channel.source.id.id(), head.batch.segmentId, head.position);
        int length = Block.decode(block, out.wrap(0, out.size()), codecs);
        channel.accept(block);
        int subpartition = Block.subpartition(block);
        int segments = subpartition == head.subpartition ? 0 : 1;
        tiers.get(head.tier()).countRead(block.remaining(), segments);
        head.subpartition = subpartition;
        head.position += block.remaining();

        int kind = Block.kind(block);
        boolean records = kind == Block.RECORDS || kind == Block.PIECE;
        boolean event = !records && channel.isLastCopy(subpartition);
        channel.paused = event && kind == Block.PAUSING_EVENT;
        if (head.position == head.end) {
            fetcher.complete(head);
        }
        if (channel.paused) {
            fetcher.withdraw(channel);
        }
        if (event) {
            byte[] bytes = new byte[length];
            out.get(0, bytes);
            return Delivery.event(channel.index, bytes);
        }
        return records ? Delivery.records(channel.index, subpartition, out, length) : null;
    }

    private @Nullable ByteBuffer nextBlock(Extent head)
            throws DamagedException, ExecutionException {
        int limit = Math.min(carry.size(), head.end - head.position);
        if (limit < Block.HEADER_BYTES) {
            throw new DamagedException("The block at offset " + head.position + " is cut short");
        }
        while (true) {
            int wanted = Block.HEADER_BYTES;
            if (carried >= wanted) {
                wanted = Block.length(carry.wrap(0, carried), limit);
                if (carried == wanted) {
                    carried = 0;
                    return carry.wrap(0, wanted);
                }
            }
            ByteBuffer bytes = head.bytesAt(head.position + carried, window);
            if (bytes == null) {
                return null;
            }
            if (carried == 0 && bytes.remaining() >= Block.HEADER_BYTES) {
                wanted = Block.length(bytes, limit);
                if (wanted <= bytes.remaining()) {
                    return bytes.limit(bytes.position() + wanted);
                }
            }
            int part = Math.min(wanted - carried, bytes.remaining());
            carry.put(carried, bytes, part);
            carried += part;
        }
    }
}
