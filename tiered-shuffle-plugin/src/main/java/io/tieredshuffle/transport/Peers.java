package io.tieredshuffle.transport;

import io.tieredshuffle.api.Sink;
import io.tieredshuffle.config.Settings;
import io.tieredshuffle.format.Listing;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.serve.Producer;
import io.tieredshuffle.serve.Ticket;
import io.tieredshuffle.serve.UnreachableException;

import org.apache.flink.annotation.Internal;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.NettyShuffleEnvironmentOptions;
import org.apache.flink.configuration.SecurityOptions;
import org.apache.flink.metrics.Counter;
import org.apache.flink.runtime.io.network.netty.SSLHandlerFactory;
import org.apache.flink.runtime.net.SSLUtils;
import org.apache.flink.shaded.netty4.io.netty.bootstrap.Bootstrap;
import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBufAllocator;
import org.apache.flink.shaded.netty4.io.netty.buffer.PooledByteBufAllocator;
import org.apache.flink.shaded.netty4.io.netty.channel.AdaptiveRecvByteBufAllocator;
import org.apache.flink.shaded.netty4.io.netty.channel.Channel;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelFuture;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelInitializer;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelOption;
import org.apache.flink.shaded.netty4.io.netty.channel.EventLoop;
import org.apache.flink.shaded.netty4.io.netty.channel.EventLoopGroup;
import org.apache.flink.shaded.netty4.io.netty.channel.socket.nio.NioSocketChannel;
import org.apache.flink.shaded.netty4.io.netty.handler.flush.FlushConsolidationHandler;
import org.apache.flink.shaded.netty4.io.netty.util.concurrent.DefaultThreadFactory;
import org.jspecify.annotations.Nullable;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;

/** The producers in other processes. It starts threads only when first used. Thread-safe. */
@Internal
public final class Peers implements AutoCloseable {
    private static final int MAX_THREADS = 4;
    private static final int MAX_RECEIVE_BYTES = 256 << 10;

    /** Arenas grow by 8 KiB shifted this far, 1 MiB, as they live outside every budget. */
    private static final int CHUNK_ORDER = 7;

    private final Map<InetSocketAddress, Peer> peers = new HashMap<>();
    private final @Nullable SSLHandlerFactory ssl;
    private final Duration maxSilence;
    private final Duration maxWait;
    private final Counter reconnects;
    private final ByteBufAllocator allocator =
            new PooledByteBufAllocator(true, 1, 1, 8192, CHUNK_ORDER, 0, 0, false);
    private @Nullable EventLoopGroup loops;
    private boolean closed;

    public Peers(Settings settings, Counter reconnects) throws IOException {
        this.reconnects = reconnects;
        ssl = sslOf(settings.configuration());
        // A false alarm costs only a new connection, so this is well below Flink's own patience.
        long beat = Session.HEARTBEAT_PERIOD.toSeconds();
        long seconds = settings.peerTimeout().toSeconds() / 3;
        maxSilence = Duration.ofSeconds(Math.max(3 * beat, Math.min(seconds, 10 * beat)));
        // Later than the limits of the producer's own tiers, and than silence is noticed.
        maxWait = settings.ioTimeout().multipliedBy(3).plus(maxSilence.multipliedBy(2));
    }

    public Producer producerAt(InetSocketAddress address) {
        return new RemoteProducer(address);
    }

    @Override
    public void close() {
        EventLoopGroup started;
        synchronized (this) {
            closed = true;
            started = loops;
        }
        if (started != null) {
            started.shutdownGracefully(0, 5, TimeUnit.SECONDS).awaitUninterruptibly(10_000);
        }
    }

    private static @Nullable SSLHandlerFactory sslOf(Configuration configuration)
            throws IOException {
        if (!configuration.get(NettyShuffleEnvironmentOptions.DATA_SSL_ENABLED)
                || !SecurityOptions.isInternalSSLEnabled(configuration)) {
            return null;
        }
        try {
            return SSLUtils.createInternalClientSSLEngineFactory(configuration);
        } catch (Exception e) {
            throw new IOException("Internal SSL cannot be set up for the shuffle", e);
        }
    }

    // Netty 4.1, which Flink 1.20 ships, has no other way to make these loops.
    @SuppressWarnings("deprecation")
    private synchronized Peer peerAt(InetSocketAddress address) {
        if (closed) {
            throw new RejectedExecutionException();
        }
        if (loops == null) {
            int threads = Math.min(MAX_THREADS, Runtime.getRuntime().availableProcessors());
            loops =
                    new org.apache.flink.shaded.netty4.io.netty.channel.nio.NioEventLoopGroup(
                            threads, new Threads());
        }
        Peer peer = peers.get(address);
        if (peer == null) {
            EventLoop loop = loops.next();
            peer =
                    new Peer(
                            loop,
                            () -> connect(address, loop),
                            p -> forget(address, p),
                            reconnects);
            peers.put(address, peer);
        }
        return peer;
    }

    private synchronized void forget(InetSocketAddress address, Peer peer) {
        peers.remove(address, peer);
    }

    private Connection connect(InetSocketAddress address, EventLoop loop) {
        Connection connection = new Connection(address, maxSilence, maxWait);
        ChannelInitializer<Channel> pipeline =
                new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel socket) {
                        if (ssl != null) {
                            String host = address.getAddress().getCanonicalHostName();
                            socket.pipeline()
                                    .addLast(
                                            ssl.createNettySSLHandler(
                                                    allocator, host, address.getPort()));
                        }
                        socket.pipeline()
                                .addLast(
                                        new FlushConsolidationHandler(
                                                FlushConsolidationHandler
                                                        .DEFAULT_EXPLICIT_FLUSH_AFTER_FLUSHES,
                                                true),
                                        new FrameDecoder(),
                                        connection);
                    }
                };
        @SuppressWarnings("deprecation") // Its successor is not in Netty 4.1.
        ChannelFuture connecting =
                new Bootstrap()
                        .group(loop)
                        .channel(NioSocketChannel.class)
                        .option(ChannelOption.TCP_NODELAY, true)
                        .option(ChannelOption.ALLOCATOR, allocator)
                        .option(
                                ChannelOption.RCVBUF_ALLOCATOR,
                                new AdaptiveRecvByteBufAllocator(4096, 65536, MAX_RECEIVE_BYTES))
                        .handler(pipeline)
                        .connect(address);
        connection.watch(connecting, loop);
        return connection;
    }

    private final class RemoteProducer implements Producer {
        private final InetSocketAddress address;

        RemoteProducer(InetSocketAddress address) {
            this.address = address;
        }

        @Override
        public CompletableFuture<Listing> locate(
                Ticket ticket, int first, int last, int fromSegment) {
            Call call = new Call(Frame.LOCATE, ticket, null, first, last, fromSegment);
            return send(call, Objects::requireNonNull);
        }

        @Override
        public CompletableFuture<Void> fetch(Ticket ticket, int segmentId, int offset, Sink sink) {
            Call call = new Call(Frame.FETCH, ticket, sink, segmentId, offset, sink.remaining());
            return send(call, none -> null);
        }

        @Override
        public void discard(Ticket ticket, int segmentId) {
            // If this is lost, the partition's release frees the memory.
            send(new Call(Frame.DISCARD, ticket, null, segmentId), none -> none);
        }

        @Override
        public CompletableFuture<Void> release(Ticket ticket) {
            return send(new Call(Frame.RELEASE, ticket, null), none -> null);
        }

        private <T> CompletableFuture<T> send(Call call, Function<@Nullable Listing, T> result) {
            CompletableFuture<T> answer = call.answer.thenApply(result);
            Futures.cancelWith(answer, call.answer);
            try {
                peerAt(address).send(call);
            } catch (RejectedExecutionException e) {
                answer.completeExceptionally(
                        new UnreachableException("The shuffle has stopped", e));
            }
            return answer;
        }
    }

    private static final class Threads extends DefaultThreadFactory {
        Threads() {
            super("tiered-shuffle-client", true);
        }

        @Override
        public Thread newThread(Runnable task) {
            Thread thread = super.newThread(task);
            // A task's thread starts it, and its job's classes must not stay loaded.
            thread.setContextClassLoader(Peers.class.getClassLoader());
            return thread;
        }
    }
}
