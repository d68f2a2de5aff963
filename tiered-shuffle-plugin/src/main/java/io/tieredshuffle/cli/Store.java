package io.tieredshuffle.cli;

import io.tieredshuffle.api.Batch;
import io.tieredshuffle.api.Housekeeping;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.api.TierPartition;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.OpenTier;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.channels.GatheringByteChannel;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.Function;
import java.util.function.Supplier;

/** A shared tier, with calls that wait, no longer than the tier's time limit. Thread-safe. */
final class Store {
    final OpenTier open;

    Store(OpenTier open) {
        this.open = open;
    }

    <T> T call(Supplier<CompletableFuture<T>> request) throws IOException {
        return await(open.call(request));
    }

    /** For work of many requests. The tier limits the time of each, and the whole may take long. */
    <T> T keepHouse(Function<Housekeeping, CompletableFuture<T>> chore) throws IOException {
        return await(Futures.attempt(() -> chore.apply(open.shared().housekeeping())));
    }

    ByteBuffer read(PartitionId partition, long address, int offset, int length)
            throws IOException {
        ByteBuffer bytes = ByteBuffer.allocate(length);
        call(() -> open.tier.read(partition, address, offset, new HeapSink(bytes)));
        return bytes.flip();
    }

    /** Returns the batch's address. */
    long write(TierPartition partition, int segmentId, ByteBuffer bytes) throws IOException {
        call(() -> partition.write(new HeapBatch(segmentId, bytes)));
        return partition.locate(segmentId).orElseThrow();
    }

    private static <T> T await(CompletableFuture<T> work) throws IOException {
        try {
            return work.join();
        } catch (CompletionException | CancellationException e) {
            throw new IOException(Futures.describe(e), e);
        }
    }

    private static void copy(ByteBuffer source, ByteBuffer target) {
        int length = Math.min(source.remaining(), target.remaining());
        target.put(source.slice().limit(length));
        source.position(source.position() + length);
    }

    private static final class HeapSink implements Sink {
        private final ByteBuffer bytes;

        HeapSink(ByteBuffer bytes) {
            this.bytes = bytes;
        }

        @Override
        public int remaining() {
            return bytes.remaining();
        }

        @Override
        public void put(ByteBuffer source) {
            copy(source, bytes);
        }

        @Override
        public void put(FileChannel file, long position) throws IOException {
            long start = position - bytes.position();
            while (bytes.hasRemaining()) {
                if (file.read(bytes, start + bytes.position()) < 0) {
                    throw new EOFException("The file ends at " + file.size());
                }
            }
        }
    }

    private static final class HeapBatch implements Batch {
        private final int segmentId;
        private final ByteBuffer bytes;

        HeapBatch(int segmentId, ByteBuffer bytes) {
            this.segmentId = segmentId;
            this.bytes = bytes;
        }

        @Override
        public int segmentId() {
            return segmentId;
        }

        @Override
        public int size() {
            return bytes.remaining();
        }

        @Override
        public void read(int offset, ByteBuffer target) {
            copy(bytes.slice().position(offset), target);
        }

        @Override
        public void writeTo(GatheringByteChannel channel) throws IOException {
            for (ByteBuffer rest = bytes.slice(); rest.hasRemaining(); ) {
                channel.write(rest);
            }
        }
    }
}
