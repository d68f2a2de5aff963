package io.tieredshuffle.api.testing;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.api.Tier;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.util.concurrent.CompletableFuture;

/** A sink on the heap that, like a real one, takes nothing once its read is done. */
public final class TestSink implements Sink {
    private final ByteBuffer buffer;
    private volatile boolean revoked;

    public TestSink(int length) {
        buffer = ByteBuffer.allocate(length);
    }

    /** Reads a range of a batch. Cancelling the result cancels the tier's future. */
    public static CompletableFuture<byte[]> read(
            Tier tier, PartitionId partition, long address, int offset, int length) {
        TestSink sink = new TestSink(length);
        CompletableFuture<Void> read = tier.read(partition, address, offset, sink);
        CompletableFuture<byte[]> bytes =
                read.whenComplete((ignored, failure) -> sink.revoke())
                        .thenApply(ignored -> sink.bytes());
        bytes.whenComplete(
                (ignored, failure) -> {
                    if (bytes.isCancelled()) {
                        read.cancel(false);
                        sink.revoke();
                    }
                });
        return bytes;
    }

    public void revoke() {
        revoked = true;
    }

    /** Returns what was put so far. */
    public byte[] bytes() {
        byte[] bytes = new byte[buffer.position()];
        buffer.duplicate().flip().get(bytes);
        return bytes;
    }

    @Override
    public int remaining() {
        return buffer.remaining();
    }

    @Override
    public void put(ByteBuffer source) throws IOException {
        checkNotRevoked();
        int length = Math.min(source.remaining(), buffer.remaining());
        source.get(buffer.array(), buffer.position(), length);
        buffer.position(buffer.position() + length);
    }

    @Override
    public void put(FileChannel file, long position) throws IOException {
        checkNotRevoked();
        long start = position - buffer.position();
        while (buffer.hasRemaining()) {
            if (file.read(buffer, start + buffer.position()) < 0) {
                throw new EOFException("The file ends " + remaining() + " bytes early");
            }
        }
    }

    private void checkNotRevoked() throws IOException {
        if (revoked) {
            throw new IOException("The sink was revoked");
        }
    }
}
