package io.tieredshuffle.transport;

import java.io.IOException;
import java.net.ProtocolException;
import java.nio.ByteBuffer;
import java.util.List;
import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBuf;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelHandlerContext;
import org.apache.flink.shaded.netty4.io.netty.handler.codec.ByteToMessageDecoder;
import org.jspecify.annotations.Nullable;

/** Passes on frames, and the bytes after a DATA frame as they come. Bad input ends the stream. */
final class FrameDecoder extends ByteToMessageDecoder {
    private boolean greeted;
    private boolean broken;
    private int dataLeft;

    @Override
    protected void decode(ChannelHandlerContext context, ByteBuf in, List<Object> out)
            throws IOException {
        if (broken) {
            in.skipBytes(in.readableBytes());
            return;
        }
        broken = true;
        Object message = next(in);
        broken = false;
        if (message != null) {
            out.add(message);
        }
    }

    private @Nullable Object next(ByteBuf in) throws IOException {
        if (dataLeft > 0) {
            int length = Math.min(dataLeft, in.readableBytes());
            dataLeft -= length;
            return in.readRetainedSlice(length);
        }
        if (in.readableBytes() < Frame.HELLO_BYTES) {
            return null;
        }
        if (!greeted) {
            int version = in.readInt();
            if (in.readInt() != Frame.MAGIC) {
                throw new ProtocolException("The peer does not run the tiered shuffle");
            }
            greeted = true;
            return new Frame(Frame.HELLO, version, ByteBuffer.allocate(0));
        }
        int size = Frame.size(in.getInt(in.readerIndex()));
        if (in.readableBytes() < size) {
            return null;
        }
        byte[] bytes = new byte[size];
        in.readBytes(bytes);
        Frame frame = Frame.decode(bytes);
        if (frame.type == Frame.DATA) {
            dataLeft = frame.dataBytes();
        }
        return frame;
    }
}
