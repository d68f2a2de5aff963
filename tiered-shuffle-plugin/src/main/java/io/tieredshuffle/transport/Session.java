package io.tieredshuffle.transport;

import io.tieredshuffle.format.Listing;
import io.tieredshuffle.serve.Registry;
import io.tieredshuffle.serve.Ticket;
import java.io.IOException;
import java.net.ProtocolException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelFuture;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelHandlerContext;
import org.apache.flink.shaded.netty4.io.netty.channel.SimpleChannelInboundHandler;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The producer's end of a connection. Its state belongs to the connection's event loop. */
final class Session extends SimpleChannelInboundHandler<Frame> {
    static final Duration HEARTBEAT_PERIOD = Duration.ofSeconds(2);
    static final int MAX_WAITING_LOCATES = 1 << 16;

    private static final Logger LOG = LoggerFactory.getLogger(Session.class);

    private final Registry registry;
    private final Duration ioTimeout;
    private final Set<CompletableFuture<Listing>> waiting = new HashSet<>();
    private @Nullable Sender sender;
    private @Nullable Future<?> heartbeats;
    private @Nullable ChannelFuture lastHeartbeat;
    private int beatsMissed;

    Session(Registry registry, Duration ioTimeout) {
        this.registry = registry;
        this.ioTimeout = ioTimeout;
    }

    @Override
    protected void channelRead0(ChannelHandlerContext context, Frame frame) throws IOException {
        if (frame.type == Frame.HELLO) {
            greet(context, frame);
        } else if (sender != null && context.channel().isActive()) {
            serve(context, frame, sender);
        }
    }

    @Override
    public void channelWritabilityChanged(ChannelHandlerContext context) {
        if (sender != null) {
            sender.throttle();
        }
    }

    @Override
    public void channelInactive(ChannelHandlerContext context) {
        if (heartbeats != null) {
            heartbeats.cancel(false);
        }
        new ArrayList<>(waiting).forEach(locate -> locate.cancel(false));
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        LOG.warn(
                "Closing the shuffle connection from {}: {}",
                context.channel().remoteAddress(),
                cause.toString());
        context.close();
    }

    private void greet(ChannelHandlerContext context, Frame hello) throws ProtocolException {
        // Sent before the check, so that a peer of another version can name both.
        context.writeAndFlush(Frame.hello());
        hello.checkVersion();
        sender = new Sender(context, registry);
        long period = HEARTBEAT_PERIOD.toMillis();
        heartbeats =
                context.executor()
                        .scheduleWithFixedDelay(
                                () -> beat(context), period, period, TimeUnit.MILLISECONDS);
    }

    private void serve(ChannelHandlerContext context, Frame frame, Sender sender)
            throws ProtocolException {
        ByteBuffer in;
        switch (frame.type) {
            case Frame.LOCATE:
                in = frame.body(Ticket.BYTES + 3 * Integer.BYTES);
                answer(
                        context,
                        frame.id,
                        registry.locate(Ticket.read(in), in.getInt(), in.getInt(), in.getInt()));
                break;
            case Frame.FETCH:
                in = frame.body(Ticket.BYTES + 3 * Integer.BYTES);
                sender.fetch(frame.id, Ticket.read(in), in.getInt(), in.getInt(), in.getInt());
                break;
            case Frame.DISCARD:
                in = frame.body(Ticket.BYTES + Integer.BYTES);
                registry.discard(Ticket.read(in), in.getInt());
                context.writeAndFlush(Frame.empty(Frame.DONE, frame.id));
                break;
            case Frame.RELEASE:
                registry.release(Ticket.read(frame.body(Ticket.BYTES)));
                context.writeAndFlush(Frame.empty(Frame.DONE, frame.id));
                break;
            default:
                throw new ProtocolException("A frame of type " + frame.type + " is no request");
        }
    }

    @SuppressWarnings("CollectionUndefinedEquality") // Futures are told apart by identity.
    private void answer(ChannelHandlerContext context, int id, CompletableFuture<Listing> locate)
            throws ProtocolException {
        if (!locate.isDone()) {
            waiting.add(locate);
            if (waiting.size() > MAX_WAITING_LOCATES) {
                throw new ProtocolException(
                        "Over " + MAX_WAITING_LOCATES + " requests are waiting");
            }
        }
        Executor loop = locate.isDone() ? Runnable::run : context.executor();
        locate.whenCompleteAsync(
                (listing, error) -> {
                    waiting.remove(locate);
                    context.writeAndFlush(
                            error == null
                                    ? Frame.encode(
                                            Frame.LISTING, id, listing.bytes(), listing::write)
                                    : Frame.failure(id, error));
                },
                loop);
    }

    private void beat(ChannelHandlerContext context) {
        if (lastHeartbeat == null || lastHeartbeat.isDone()) {
            beatsMissed = 0;
            lastHeartbeat = context.writeAndFlush(Frame.empty(Frame.HEARTBEAT, 0));
        } else if (++beatsMissed > ioTimeout.dividedBy(HEARTBEAT_PERIOD)) {
            // What is queued for it keeps files open, and so their disk space in use.
            exceptionCaught(context, new IOException("The peer has stopped reading"));
        }
    }
}
