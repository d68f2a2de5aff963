package io.tieredshuffle.transport;

import io.tieredshuffle.api.FileTier;
import io.tieredshuffle.buffer.ReadBuffer;
import io.tieredshuffle.serve.LocalCopy;
import io.tieredshuffle.serve.Producer;
import io.tieredshuffle.serve.Registry;
import io.tieredshuffle.serve.Ticket;

import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBuf;
import org.apache.flink.shaded.netty4.io.netty.channel.Channel;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelFuture;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelHandlerContext;
import org.apache.flink.shaded.netty4.io.netty.channel.DefaultFileRegion;
import org.apache.flink.shaded.netty4.io.netty.handler.ssl.SslHandler;
import org.jspecify.annotations.Nullable;

import java.io.IOException;
import java.net.ProtocolException;
import java.util.ArrayDeque;
import java.util.concurrent.atomic.AtomicLong;

/** Answers the fetches of one connection, a few at a time. It runs on the event loop. */
final class Sender {
    /** The memory that one connection may hold. */
    private static final int BUDGET_BYTES = 256 << 10;

    private static final int COPY_BYTES = 128 << 10;

    /** A file region takes two system calls of its own, while many short copies share one. */
    static final int MIN_LENT_BYTES = 16 << 10;

    /** What a fetch counts as at least, which bounds the files that are held open. */
    private static final int MIN_COST = 4 << 10;

    /** With more fetches queued, the connection is not read. */
    private static final int MAX_QUEUED = 1024;

    /** Above this much in all connections of the process, each copies one small piece at a time. */
    private static final long ALL_COPIES_BYTES = 16 << 20;

    private static final AtomicLong ALL_COPIES = new AtomicLong();

    private final ChannelHandlerContext context;
    private final Registry registry;
    private final boolean encrypted;
    private final ArrayDeque<Fetch> queue = new ArrayDeque<>();
    private int spent;

    Sender(ChannelHandlerContext context, Registry registry) {
        this.context = context;
        this.registry = registry;
        encrypted = context.pipeline().get(SslHandler.class) != null;
    }

    void fetch(int id, Ticket ticket, int segmentId, int offset, int length)
            throws ProtocolException {
        if (length > Producer.MAX_FETCH_BYTES) {
            throw new ProtocolException(
                    "A fetch of " + length + " bytes; the limit is " + Producer.MAX_FETCH_BYTES);
        }
        try {
            queue.add(
                    new Fetch(
                            id, registry.copy(ticket, segmentId, offset, length), offset, length));
        } catch (IOException e) {
            context.writeAndFlush(Frame.failure(id, e));
        }
        advance();
    }

    /** Stops reading requests while their answers pile up. */
    void throttle() {
        Channel channel = context.channel();
        channel.config().setAutoRead(channel.isWritable() && queue.size() < MAX_QUEUED);
    }

    private void advance() {
        while (spent < BUDGET_BYTES && !queue.isEmpty() && context.channel().isActive()) {
            Fetch fetch = queue.poll();
            try {
                if (fetch.length >= MIN_LENT_BYTES && fetch.copy.isInFile() && !encrypted) {
                    lend(fetch);
                } else {
                    copy(fetch);
                }
            } catch (Throwable e) {
                abort(e);
            }
        }
        throttle();
    }

    private void lend(Fetch fetch) {
        spent += MIN_COST;
        fetch.copy
                .lend(fetch.offset, fetch.length)
                .handleAsync(
                        (span, error) ->
                                send(
                                        fetch,
                                        error == null ? new Region(span, fetch.length) : null,
                                        fetch.length,
                                        error,
                                        MIN_COST),
                        context.executor())
                .exceptionally(this::abort);
    }

    private void copy(Fetch fetch) {
        boolean tight = ALL_COPIES.get() > ALL_COPIES_BYTES;
        int length = Math.min(fetch.length, tight ? MIN_COST : COPY_BYTES);
        int cost = tight ? BUDGET_BYTES : Math.max(length, MIN_COST);
        ByteBuf buffer = context.alloc().directBuffer(length, length).writerIndex(length);
        ALL_COPIES.addAndGet(length);
        spent += cost;
        ReadBuffer target = new ReadBuffer(buffer::release, buffer.nioBuffer());
        fetch.copy
                .read(fetch.offset, target)
                .handleAsync(
                        (ignored, error) -> {
                            ByteBuf bytes = error == null ? buffer.retain() : null;
                            target.close();
                            return send(fetch, bytes, length, error, cost)
                                    .addListener(sent -> ALL_COPIES.addAndGet(-length));
                        },
                        context.executor())
                .exceptionally(this::abort);
    }

    private ChannelFuture send(
            Fetch fetch, @Nullable Object bytes, int length, @Nullable Throwable error, int cost) {
        if (error == null) {
            context.write(Frame.data(fetch.id, length));
            if (length < fetch.length) {
                queue.addFirst(
                        new Fetch(
                                fetch.id,
                                fetch.copy,
                                fetch.offset + length,
                                fetch.length - length));
            }
        }
        return context.writeAndFlush(error == null ? bytes : Frame.failure(fetch.id, error))
                .addListener(
                        written -> {
                            spent -= cost;
                            if (written.isSuccess()) {
                                advance();
                            } else {
                                abort(written.cause());
                            }
                        });
    }

    /** The peer is owed bytes that will not come. On a new connection it asks again. */
    private ChannelFuture abort(Throwable cause) {
        if (context.channel().isActive()) {
            context.pipeline().fireExceptionCaught(cause);
        }
        return context.close();
    }

    private static final class Fetch {
        final int id;
        final LocalCopy copy;
        final int offset;
        final int length;

        Fetch(int id, LocalCopy copy, int offset, int length) {
            this.id = id;
            this.copy = copy;
            this.offset = offset;
            this.length = length;
        }
    }

    /** Gives the file back to its tier instead of closing it. */
    private static final class Region extends DefaultFileRegion {
        private final FileTier.Span span;

        Region(FileTier.Span span, int length) {
            super(span.file(), span.position(), length);
            this.span = span;
        }

        @Override
        protected void deallocate() {
            span.close();
        }
    }
}
