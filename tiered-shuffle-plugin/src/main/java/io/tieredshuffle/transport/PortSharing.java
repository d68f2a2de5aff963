package io.tieredshuffle.transport;

import io.tieredshuffle.serve.Registry;
import java.time.Duration;
import java.util.List;
import java.util.function.Supplier;
import org.apache.flink.annotation.Internal;
import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBuf;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelHandler;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelHandlerContext;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelPipeline;
import org.apache.flink.shaded.netty4.io.netty.handler.codec.ByteToMessageDecoder;
import org.apache.flink.shaded.netty4.io.netty.handler.flush.FlushConsolidationHandler;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The first handler of a connection to the data port. It finds out whose client is calling. */
@Internal
public final class PortSharing extends ByteToMessageDecoder {
    private static final Logger LOG = LoggerFactory.getLogger(PortSharing.class);

    private final Registry registry;
    private final Duration ioTimeout;
    private final Supplier<ChannelHandler[]> flinkHandlers;

    public PortSharing(
            Registry registry, Duration ioTimeout, Supplier<ChannelHandler[]> flinkHandlers) {
        this.registry = registry;
        this.ioTimeout = ioTimeout;
        this.flinkHandlers = flinkHandlers;
    }

    @Override
    protected void decode(ChannelHandlerContext context, ByteBuf in, List<Object> out) {
        if (in.readableBytes() < Frame.HELLO_BYTES) {
            return;
        }
        ChannelPipeline pipeline = context.pipeline();
        if (in.getInt(in.readerIndex() + Integer.BYTES) == Frame.MAGIC) {
            pipeline.addLast(
                    new FlushConsolidationHandler(
                            FlushConsolidationHandler.DEFAULT_EXPLICIT_FLUSH_AFTER_FLUSHES, true),
                    new FrameDecoder(),
                    new Session(registry, ioTimeout));
        } else {
            pipeline.addLast(flinkHandlers.get());
            // Flink's handlers set themselves up on these events, which they have missed.
            context.fireChannelRegistered().fireChannelActive();
        }
        pipeline.remove(this);
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        LOG.warn(
                "Closing the connection from {}: {}",
                context.channel().remoteAddress(),
                cause.toString());
        context.close();
    }
}
