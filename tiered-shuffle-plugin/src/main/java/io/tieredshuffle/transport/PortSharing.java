package io.tieredshuffle.transport;

import io.tieredshuffle.serve.Registry;
import java.time.Duration;
import java.util.List;
import java.util.function.Supplier;
import org.apache.flink.annotation.Internal;
import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBuf;
import org.apache.flink.shaded.netty4.io.netty.channel.Channel;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelHandler;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelHandlerContext;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelPipeline;
import org.apache.flink.shaded.netty4.io.netty.channel.EventLoop;
import org.apache.flink.shaded.netty4.io.netty.channel.epoll.EpollSocketChannel;
import org.apache.flink.shaded.netty4.io.netty.channel.socket.nio.NioSocketChannel;
import org.apache.flink.shaded.netty4.io.netty.handler.codec.ByteToMessageDecoder;
import org.apache.flink.shaded.netty4.io.netty.handler.flush.FlushConsolidationHandler;
import org.apache.flink.shaded.netty4.io.netty.handler.ssl.SslHandler;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The first handler of a connection to the data port. It finds out whose client is calling. */
@Internal
public final class PortSharing extends ByteToMessageDecoder {
    private static final Logger LOG = LoggerFactory.getLogger(PortSharing.class);

    private final Registry registry;
    private final Duration ioTimeout;
    private final EventLoops loops;
    private final Supplier<ChannelHandler[]> flinkHandlers;
    private boolean decided;

    public PortSharing(
            Registry registry,
            Duration ioTimeout,
            EventLoops loops,
            Supplier<ChannelHandler[]> flinkHandlers) {
        this.registry = registry;
        this.ioTimeout = ioTimeout;
        this.loops = loops;
        this.flinkHandlers = flinkHandlers;
    }

    @Override
    protected void decode(ChannelHandlerContext context, ByteBuf in, List<Object> out) {
        if (decided || in.readableBytes() < Frame.HELLO_BYTES) {
            return;
        }
        decided = true;
        Channel socket = context.channel();
        boolean epoll = socket instanceof EpollSocketChannel;
        if (in.getInt(in.readerIndex() + Integer.BYTES) != Frame.MAGIC) {
            context.pipeline().addLast(flinkHandlers.get());
            // Flink's handlers set themselves up on these events, which they have missed.
            context.fireChannelRegistered().fireChannelActive();
            context.pipeline().remove(this);
        } else if (context.pipeline().get(SslHandler.class) == null
                && (epoll || socket instanceof NioSocketChannel)) {
            // Sending a file reads the disk on the event loop, which must not be one of Flink's.
            EventLoop ours = loops.next(epoll);
            socket.deregister().addListener(left -> join(ours, context));
        } else {
            serve(context.pipeline(), /* zeroCopy= */ false);
        }
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        LOG.warn(
                "Closing the connection from {}: {}",
                context.channel().remoteAddress(),
                cause.toString());
        context.close();
    }

    private void join(EventLoop loop, ChannelHandlerContext context) {
        Channel socket = context.channel();
        loop.register(socket)
                .addListener(
                        joined -> {
                            if (joined.isSuccess() && socket.isOpen()) {
                                serve(context.pipeline(), /* zeroCopy= */ true);
                                return;
                            }
                            socket.unsafe().closeForcibly();
                            // Netty clears no pipeline that closes between loops, and this
                            // handler holds the bytes read so far.
                            if (!context.isRemoved()) {
                                context.pipeline().remove(this);
                            }
                        });
    }

    private void serve(ChannelPipeline pipeline, boolean zeroCopy) {
        pipeline.addLast(
                new FlushConsolidationHandler(
                        FlushConsolidationHandler.DEFAULT_EXPLICIT_FLUSH_AFTER_FLUSHES, true),
                new FrameDecoder(),
                new Session(registry, ioTimeout, zeroCopy));
        pipeline.remove(this);
    }
}
