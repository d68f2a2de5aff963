package io.tieredshuffle.rig;

import io.tieredshuffle.serve.Registry;
import io.tieredshuffle.transport.EventLoops;
import io.tieredshuffle.transport.PortSharing;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.ClosedChannelException;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.shaded.netty4.io.netty.bootstrap.ServerBootstrap;
import org.apache.flink.shaded.netty4.io.netty.buffer.AbstractByteBufAllocator;
import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBuf;
import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBufUtil;
import org.apache.flink.shaded.netty4.io.netty.buffer.Unpooled;
import org.apache.flink.shaded.netty4.io.netty.buffer.UnpooledByteBufAllocator;
import org.apache.flink.shaded.netty4.io.netty.channel.Channel;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelHandler;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelHandlerContext;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelInboundHandlerAdapter;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelInitializer;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelOption;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelOutboundHandlerAdapter;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelPromise;
import org.apache.flink.shaded.netty4.io.netty.channel.EventLoopGroup;
import org.apache.flink.shaded.netty4.io.netty.channel.FileRegion;
import org.apache.flink.shaded.netty4.io.netty.channel.MultiThreadIoEventLoopGroup;
import org.apache.flink.shaded.netty4.io.netty.channel.group.ChannelGroup;
import org.apache.flink.shaded.netty4.io.netty.channel.group.DefaultChannelGroup;
import org.apache.flink.shaded.netty4.io.netty.channel.nio.NioIoHandler;
import org.apache.flink.shaded.netty4.io.netty.channel.socket.nio.NioServerSocketChannel;
import org.apache.flink.shaded.netty4.io.netty.util.ReferenceCountUtil;
import org.apache.flink.shaded.netty4.io.netty.util.concurrent.DefaultThreadFactory;
import org.jspecify.annotations.Nullable;

/** A TaskManager's server, on loopback, whose connections can break or fall silent. */
public final class DataPort implements AutoCloseable {
    private static final EventLoopGroup LOOPS =
            new MultiThreadIoEventLoopGroup(
                    2, new DefaultThreadFactory("data-port", true), NioIoHandler.newFactory());

    private final UnpooledByteBufAllocator allocator = new UnpooledByteBufAllocator(true);
    private final ChannelGroup connections = new DefaultChannelGroup(LOOPS.next());
    private final Set<Integer> cuts = ConcurrentHashMap.newKeySet();
    private final AtomicInteger messages = new AtomicInteger();
    private final AtomicInteger buffersLeft = new AtomicInteger(-1);
    private final EventLoops ownLoops = new EventLoops("server");
    private final AtomicLong requests = new AtomicLong();
    private final AtomicLong bytes = new AtomicLong();
    private final Channel server;
    private volatile boolean dead;
    private volatile boolean dropsBetweenLoops;
    private volatile long bytesPerConnection = Long.MAX_VALUE;
    private volatile @Nullable ByteArrayOutputStream captured;

    DataPort(Registry registry, Duration ioTimeout) {
        ChannelInitializer<Channel> pipeline =
                new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel socket) {
                        connections.add(socket);
                        socket.pipeline()
                                .addLast(
                                        new Cutter(),
                                        new RequestCounter(),
                                        new PortSharing(
                                                registry, ioTimeout, ownLoops, DataPort::echo));
                        if (dead) {
                            socket.close();
                        }
                    }
                };
        server =
                new ServerBootstrap()
                        .group(LOOPS)
                        .channel(NioServerSocketChannel.class)
                        .childOption(ChannelOption.TCP_NODELAY, true)
                        .childOption(ChannelOption.ALLOCATOR, new Scarce())
                        .childHandler(pipeline)
                        .bind(InetAddress.getLoopbackAddress(), 0)
                        .syncUninterruptibly()
                        .channel();
    }

    public InetSocketAddress address() {
        return (InetSocketAddress) server.localAddress();
    }

    /** Breaks a connection halfway through the message that is sent after this many others. */
    public void cutAfter(int others) {
        cuts.add(messages.get() + others);
    }

    /** Breaks every connection once it has sent about this many bytes. */
    public void cutEvery(long sent) {
        bytesPerConnection = sent;
    }

    /** Fails one allocation of a buffer for data, after this many others. */
    public void runOutOfMemoryAfter(int others) {
        buffersLeft.set(others);
    }

    public void dropConnections() {
        connections.close().awaitUninterruptibly();
    }

    /** Closes each new connection when it has left Flink's event loop and not yet joined ours. */
    public void dropBetweenLoops() {
        dropsBetweenLoops = true;
    }

    /** Swallows all that the present connections send, and leaves them open. */
    public void silenceConnections() {
        connections.forEach(socket -> socket.pipeline().get(Cutter.class).silent = true);
    }

    /** Serves nobody any more. The port stays bound, so that no other program can get it. */
    public void die() {
        dead = true;
        dropConnections();
    }

    /** Returns a stream that gets all that crosses the port from now on, both ways. */
    ByteArrayOutputStream capture() {
        ByteArrayOutputStream stream = new ByteArrayOutputStream();
        captured = stream;
        return stream;
    }

    /** How many frames have come in. */
    public long requests() {
        return requests.get();
    }

    /** How many bytes have crossed the port, both ways. */
    public long bytes() {
        return bytes.get();
    }

    /** The names of the threads that the connections run on. */
    public List<String> threads() {
        return connections.stream()
                .map(
                        socket ->
                                socket.eventLoop()
                                        .submit(() -> Thread.currentThread().getName())
                                        .syncUninterruptibly()
                                        .getNow())
                .toList();
    }

    long heldBytes() {
        return allocator.metric().usedDirectMemory() + allocator.metric().usedHeapMemory();
    }

    @Override
    public void close() {
        server.close().awaitUninterruptibly();
        die();
        ownLoops.close();
    }

    /** Stands for Flink's handlers. */
    private static ChannelHandler[] echo() {
        return new ChannelHandler[] {
            new ChannelInboundHandlerAdapter() {
                @Override
                public void channelRead(ChannelHandlerContext context, Object message) {
                    context.writeAndFlush(message);
                }
            }
        };
    }

    private final class Scarce extends AbstractByteBufAllocator {
        Scarce() {
            super(true);
        }

        @Override
        protected ByteBuf newDirectBuffer(int bytes, int maxBytes) {
            // Netty's own buffers may grow.
            if (bytes == maxBytes && buffersLeft.getAndDecrement() == 0) {
                throw new OutOfMemoryError("Injected");
            }
            return allocator.directBuffer(bytes, maxBytes);
        }

        @Override
        protected ByteBuf newHeapBuffer(int bytes, int maxBytes) {
            return allocator.heapBuffer(bytes, maxBytes);
        }

        @Override
        public boolean isDirectBufferPooled() {
            return false;
        }
    }

    /** Follows the lengths of the frames, after a hello of eight bytes. */
    private final class RequestCounter extends ChannelInboundHandlerAdapter {
        private long toSkip = 8;
        private int length;
        private int lengthBytes;

        @Override
        public void channelRead(ChannelHandlerContext context, Object message) {
            byte[] received = ByteBufUtil.getBytes((ByteBuf) message);
            if (captured != null) {
                captured.writeBytes(received);
            }
            for (byte next : received) {
                bytes.incrementAndGet();
                if (toSkip-- <= 0) {
                    length = length << Byte.SIZE | Byte.toUnsignedInt(next);
                    if (++lengthBytes % Integer.BYTES == 0) {
                        toSkip = length;
                        requests.incrementAndGet();
                    }
                }
            }
            context.fireChannelRead(message);
        }
    }

    private final class Cutter extends ChannelOutboundHandlerAdapter {
        volatile boolean silent;
        private long written;

        @Override
        public void deregister(ChannelHandlerContext context, ChannelPromise promise) {
            context.deregister()
                    .addListener(
                            left -> {
                                if (dropsBetweenLoops) {
                                    context.close();
                                }
                                promise.trySuccess();
                            });
        }

        @Override
        public void write(ChannelHandlerContext context, Object message, ChannelPromise promise)
                throws IOException {
            long length =
                    message instanceof FileRegion region
                            ? region.count()
                            : ((ByteBuf) message).readableBytes();
            bytes.addAndGet(length);
            written += length;
            if (silent) {
                ReferenceCountUtil.release(message);
                promise.trySuccess();
            } else if (cuts.remove(messages.getAndIncrement()) || written > bytesPerConnection) {
                byte[] bytes = consume(message);
                context.writeAndFlush(Unpooled.wrappedBuffer(bytes, 0, bytes.length / 2));
                context.close();
                promise.tryFailure(new ClosedChannelException());
            } else if (captured != null) {
                byte[] sent = consume(message);
                captured.writeBytes(sent);
                context.write(Unpooled.wrappedBuffer(sent), promise);
            } else {
                context.write(message, promise);
            }
        }

        private static byte[] consume(Object message) throws IOException {
            try {
                if (message instanceof FileRegion region) {
                    ByteArrayOutputStream out = new ByteArrayOutputStream();
                    region.transferTo(Channels.newChannel(out), 0);
                    return out.toByteArray();
                }
                return ByteBufUtil.getBytes((ByteBuf) message);
            } finally {
                ReferenceCountUtil.release(message);
            }
        }
    }
}
