package io.tieredshuffle.transport;

import io.tieredshuffle.api.Sink;
import io.tieredshuffle.format.Listing;
import io.tieredshuffle.serve.Ticket;
import io.tieredshuffle.serve.UnknownPartitionException;
import java.io.IOException;
import java.net.ProtocolException;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBuf;
import org.jspecify.annotations.Nullable;

/** A request to a producer, and its answer. */
final class Call {
    /** Null for every request but LOCATE. */
    final CompletableFuture<@Nullable Listing> answer = new CompletableFuture<>();

    private final int type;
    private final Ticket ticket;
    private final int[] arguments;
    private final @Nullable Sink sink;
    private int owed;
    private long seconds;

    Call(int type, Ticket ticket, @Nullable Sink sink, int... arguments) {
        this.type = type;
        this.ticket = ticket;
        this.sink = sink;
        this.arguments = arguments;
        owed = sink == null ? 0 : sink.remaining();
    }

    ByteBuf encode(int id) {
        return Frame.request(type, id, ticket, arguments);
    }

    /** Counts a second of waiting. Only a LOCATE may wait for as long as the producer takes. */
    void tick(Duration limit) {
        if (type != Frame.LOCATE && ++seconds == limit.toSeconds()) {
            answer.completeExceptionally(
                    new IOException("Its TaskManager gave no answer within " + seconds + " s"));
        }
    }

    /** Takes a frame of the answer, and tells whether it is the last. */
    boolean accept(Frame frame) throws IOException {
        if (frame.type == Frame.DATA && frame.body(Integer.BYTES).getInt() <= owed) {
            return false;
        } else if (frame.type == Frame.LISTING && type == Frame.LOCATE) {
            answer.complete(Listing.read(frame.body));
        } else if (frame.type == Frame.DONE && (type == Frame.DISCARD || type == Frame.RELEASE)) {
            answer.complete(null);
        } else if (frame.type == Frame.UNKNOWN) {
            answer.completeExceptionally(new UnknownPartitionException());
        } else if (frame.type == Frame.FAILED) {
            String message = StandardCharsets.UTF_8.decode(frame.body).toString();
            answer.completeExceptionally(new IOException(message));
        } else {
            throw new ProtocolException(
                    "A frame of type " + frame.type + " does not answer a request of type " + type);
        }
        return true;
    }

    /** Takes data that a frame announced, and tells whether it is the last. */
    boolean accept(ByteBuf data) {
        owed -= data.readableBytes();
        try {
            if (!answer.isDone()) {
                Objects.requireNonNull(sink).put(data.nioBuffer());
            }
        } catch (IOException e) {
            answer.completeExceptionally(e);
        }
        if (owed == 0) {
            answer.complete(null);
        }
        return owed == 0;
    }
}
