package io.tieredshuffle.read;

import io.tieredshuffle.api.Sink;
import io.tieredshuffle.buffer.PageRun;
import io.tieredshuffle.buffer.ReadBuffer;
import io.tieredshuffle.format.BatchIndex;
import io.tieredshuffle.format.Location;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.OpenTier;
import io.tieredshuffle.runtime.Tiers;

import org.jspecify.annotations.Nullable;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;

/** A channel's part of one batch. It can be stopped after any block, and go on from either copy. */
final class Extent {
    final Channel channel;
    final Location batch;

    /** The offset of the next block, once the range is known. */
    int position = -1;

    int end;

    /** The subpartition of the last block that was delivered. */
    int subpartition = -1;

    private final ArrayDeque<Piece> pieces = new ArrayDeque<>(2);
    private @Nullable CompletableFuture<BatchIndex> index;
    private int requested;
    private boolean shared;
    private @Nullable Throwable localFailure;
    private @Nullable Throwable sharedFailure;

    Extent(Channel channel, Location batch) {
        this.channel = channel;
        this.batch = batch;
        if (channel.first <= batch.first && batch.first + batch.count - 1 <= channel.last) {
            position = BatchIndex.bytes(batch.count);
            end = batch.size;
        }
    }

    /** Chooses a copy, and asks for its index if that is needed. */
    void start(Tiers tiers, ReadCaches caches, Inbox inbox) {
        shared = hasSharedCopy() && (channel.avoidProducer || !hasLocalCopy());
        requested = position;
        if (position < 0) {
            UUID partition = channel.source.id.id();
            index = inbox.detach(caches.index(partition, batch, shared, s -> read(tiers, 0, s)));
            // Also if the poller sees the index first: it may then return with no read under way.
            index.whenComplete((ignored, error) -> inbox.wake());
        }
    }

    boolean isShared() {
        return shared;
    }

    /** The tier of the copy in use. */
    int tier() {
        return shared ? batch.sharedTier : batch.localTier;
    }

    /** Tells whether {@link #position} and {@link #end} are known. */
    boolean hasRange() {
        if (index != null && index.isDone() && !index.isCompletedExceptionally()) {
            position = index.join().start(channel.first);
            end = index.join().start(channel.last + 1);
            requested = position;
            index = null;
        }
        return position >= 0;
    }

    /** Returns why the index could not be read, or null if that has not happened. */
    @Nullable Throwable indexFailure() {
        return index == null ? null : failureOf(index);
    }

    int unrequested() {
        return end - requested;
    }

    /** Fetches the next bytes into pages, and takes the pages over. */
    void request(Tiers tiers, PageRun pages, int length, Window window, Inbox inbox) {
        ReadBuffer target = ReadBuffer.of(pages, length);
        CompletableFuture<Void> read = read(tiers, requested, target);
        pieces.add(new Piece(requested, length, pages, target, read));
        requested += length;
        window.opened(length);
        read.whenComplete((ignored, error) -> inbox.wake());
    }

    /**
     * Returns fetched bytes from an offset on, or null if they have not come. Those before it go.
     *
     * @throws ExecutionException if they will not come
     */
    @Nullable ByteBuffer bytesAt(int offset, Window window) throws ExecutionException {
        while (!pieces.isEmpty() && offset >= pieces.peek().offset + pieces.peek().length) {
            pieces.poll().close(window);
        }
        Piece piece = pieces.peek();
        if (piece == null || !piece.read.isDone()) {
            return null;
        }
        Throwable failure = failureOf(piece.read);
        if (failure != null) {
            throw new ExecutionException(failure);
        }
        return piece.pages.slice(offset - piece.offset, piece.length);
    }

    /** Drops what has been fetched and not delivered. */
    void stop(Window window) {
        while (!pieces.isEmpty()) {
            pieces.poll().close(window);
        }
        index = null;
    }

    boolean hasSharedCopy() {
        return batch.sharedTier != Location.NO_TIER && sharedFailure == null;
    }

    /** Rules out the copy in use. */
    void failed(Throwable cause) throws LostPartitionException {
        if (shared) {
            sharedFailure = cause;
        } else {
            localFailure = cause;
        }
        if (!hasLocalCopy() && !hasSharedCopy()) {
            StringBuilder message = new StringBuilder("Segment " + batch.segmentId + " is lost.");
            if (localFailure != null) {
                message.append(" The producer's copy: ").append(Futures.describe(localFailure));
            }
            if (sharedFailure != null) {
                message.append(" The remote copy: ").append(Futures.describe(sharedFailure));
            }
            throw channel.lost(message.toString(), cause);
        }
    }

    private boolean hasLocalCopy() {
        return batch.localTier != Location.NO_TIER && localFailure == null;
    }

    private CompletableFuture<Void> read(Tiers tiers, int offset, Sink sink) {
        Source source = channel.source;
        if (!shared) {
            return source.producer.fetch(source.ticket, batch.segmentId, offset, sink);
        }
        try {
            OpenTier tier = tiers.get(batch.sharedTier);
            return tier.call(() -> tier.tier.read(source.id, batch.sharedAddress, offset, sink));
        } catch (IOException e) {
            return CompletableFuture.failedFuture(e);
        }
    }

    private static @Nullable Throwable failureOf(CompletableFuture<?> future) {
        return future.isCompletedExceptionally()
                ? future.handle((ignored, error) -> Futures.cause(error)).join()
                : null;
    }

    /** One read. */
    private static final class Piece {
        final int offset;
        final int length;
        final PageRun pages;
        final ReadBuffer target;
        final CompletableFuture<Void> read;

        Piece(
                int offset,
                int length,
                PageRun pages,
                ReadBuffer target,
                CompletableFuture<Void> read) {
            this.offset = offset;
            this.length = length;
            this.pages = pages;
            this.target = target;
            this.read = read;
        }

        void close(Window window) {
            read.cancel(false);
            target.close();
            window.closed(length);
        }
    }
}
