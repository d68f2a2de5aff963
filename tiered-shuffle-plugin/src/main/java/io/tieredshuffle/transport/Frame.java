package io.tieredshuffle.transport;

import io.tieredshuffle.format.Checksums;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.serve.Ticket;
import io.tieredshuffle.serve.UnknownPartitionException;

import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBuf;
import org.apache.flink.shaded.netty4.io.netty.buffer.Unpooled;

import java.net.ProtocolException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.function.Consumer;

/**
 * A message. Each side first sends a hello, and then frames.
 *
 * <pre>
 * hello:  int version, int "TSHW"
 * frame:  int length of the rest, byte type, int request ID, body, int CRC32C of all before
 * </pre>
 */
final class Frame {
    static final int VERSION = 1;

    /** Where Flink's own frames have their magic number, so that one port can serve both. */
    static final int MAGIC = 0x54534857;

    static final int HELLO_BYTES = 8;
    static final int MAX_BYTES = 4096;

    /** Not on the wire: the decoder's name for a hello, whose ID is the version. */
    static final int HELLO = 0;

    /** Ticket, first and last subpartition, segment ID. Answered by LISTING. */
    static final int LOCATE = 1;

    /** Ticket, segment ID, offset, length. Answered by one or more DATA. */
    static final int FETCH = 2;

    /** Ticket, segment ID. Answered by DONE. */
    static final int DISCARD = 3;

    /** Ticket. Answered by DONE. */
    static final int RELEASE = 4;

    static final int LISTING = 5;

    /** A length. That many bytes of the batch follow the frame; they have their own checksums. */
    static final int DATA = 6;

    static final int DONE = 7;

    /** Ends any request: the partition is not known, or the secret is wrong. */
    static final int UNKNOWN = 8;

    /** Ends any request, with a message in UTF-8. */
    static final int FAILED = 9;

    /** From the server, so that silence means trouble. */
    static final int HEARTBEAT = 10;

    private static final int HEAD_BYTES = 9;
    private static final int FIXED_BYTES = HEAD_BYTES + Integer.BYTES;

    final int type;
    final int id;
    final ByteBuffer body;

    Frame(int type, int id, ByteBuffer body) {
        this.type = type;
        this.id = id;
        this.body = body;
    }

    static ByteBuf hello() {
        return Unpooled.wrappedBuffer(
                ByteBuffer.allocate(HELLO_BYTES).putInt(VERSION).putInt(MAGIC).array());
    }

    static ByteBuf encode(int type, int id, int bodyBytes, Consumer<ByteBuffer> body) {
        ByteBuffer out = ByteBuffer.allocate(FIXED_BYTES + bodyBytes);
        body.accept(out.putInt(out.capacity() - Integer.BYTES).put((byte) type).putInt(id));
        return Unpooled.wrappedBuffer(out.putInt(Checksums.of(out, 0, out.position())).array());
    }

    static ByteBuf empty(int type, int id) {
        return encode(type, id, 0, out -> {});
    }

    static ByteBuf request(int type, int id, Ticket ticket, int... arguments) {
        return encode(
                type,
                id,
                Ticket.BYTES + arguments.length * Integer.BYTES,
                out -> {
                    ticket.write(out);
                    Arrays.stream(arguments).forEach(out::putInt);
                });
    }

    static ByteBuf data(int id, int length) {
        return encode(DATA, id, Integer.BYTES, out -> out.putInt(length));
    }

    static ByteBuf failure(int id, Throwable error) {
        if (Futures.cause(error) instanceof UnknownPartitionException) {
            return empty(UNKNOWN, id);
        }
        byte[] text = Futures.describe(error).getBytes(StandardCharsets.UTF_8);
        int length = Math.min(text.length, MAX_BYTES - FIXED_BYTES);
        return encode(FAILED, id, length, out -> out.put(text, 0, length));
    }

    /** Returns the size of the frame that starts with this number. */
    static int size(int length) throws ProtocolException {
        if (length < FIXED_BYTES - Integer.BYTES || length > MAX_BYTES - Integer.BYTES) {
            throw new ProtocolException(
                    "A frame claims " + length + " bytes; the limit is " + MAX_BYTES);
        }
        return length + Integer.BYTES;
    }

    static Frame decode(byte[] bytes) throws ProtocolException {
        ByteBuffer in = ByteBuffer.wrap(bytes);
        int end = bytes.length - Integer.BYTES;
        if (in.getInt(end) != Checksums.of(in, 0, end)) {
            throw new ProtocolException("A frame fails its checksum");
        }
        int type = in.get(4);
        if (type < LOCATE || type > HEARTBEAT) {
            throw new ProtocolException("A frame is of the unknown type " + type);
        }
        return new Frame(type, in.getInt(5), in.limit(end).position(HEAD_BYTES));
    }

    /** Returns the body, which must be of this size. */
    ByteBuffer body(int bytes) throws ProtocolException {
        if (body.remaining() != bytes) {
            throw new ProtocolException(
                    "A frame of type " + type + " has a body of " + body.remaining() + " bytes");
        }
        return body.duplicate();
    }

    /** For a hello. */
    void checkVersion() throws ProtocolException {
        if (id != VERSION) {
            throw new ProtocolException(
                    String.format(
                            "The peer speaks protocol version %d, and this jar speaks version %d."
                                    + " Give all processes the same flink-tiered-shuffle.jar",
                            id, VERSION));
        }
    }
}
