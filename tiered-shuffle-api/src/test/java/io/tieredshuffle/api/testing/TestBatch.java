package io.tieredshuffle.api.testing;

import io.tieredshuffle.api.Batch;
import io.tieredshuffle.api.TierPartition;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.GatheringByteChannel;
import java.util.Random;
import java.util.concurrent.CompletableFuture;

/** A batch on the heap that, like a real one, cannot be read once its write is done. */
public final class TestBatch implements Batch {
    private final int segmentId;
    private final byte[] bytes;
    private volatile int readable;

    public TestBatch(int segmentId, byte[] bytes) {
        this.segmentId = segmentId;
        this.bytes = bytes;
        this.readable = bytes.length;
    }

    /** Returns the same bytes for the same seed. */
    public static byte[] randomBytes(long seed, int size) {
        byte[] bytes = new byte[size];
        new Random(seed).nextBytes(bytes);
        return bytes;
    }

    /** Writes this batch, and revokes it when the tier's future is done. */
    public CompletableFuture<Void> offerTo(TierPartition partition) {
        CompletableFuture<Void> write = partition.write(this);
        write.whenComplete((ignored, failure) -> revokeFrom(0));
        return write;
    }

    /** Makes a copy fail when it reaches this offset, as if the batch were revoked just then. */
    public TestBatch revokeFrom(int offset) {
        readable = offset;
        return this;
    }

    @Override
    public int segmentId() {
        return segmentId;
    }

    @Override
    public int size() {
        return bytes.length;
    }

    @Override
    public void read(int offset, ByteBuffer target) throws IOException {
        int length = Math.min(target.remaining(), bytes.length - offset);
        checkReadable(offset + length);
        target.put(bytes, offset, length);
    }

    @Override
    public void writeTo(GatheringByteChannel channel) throws IOException {
        int end = readable;
        ByteBuffer[] halves = {
            ByteBuffer.wrap(bytes, 0, end / 2), ByteBuffer.wrap(bytes, end / 2, end - end / 2)
        };
        while (halves[1].hasRemaining()) {
            channel.write(halves);
        }
        checkReadable(bytes.length);
    }

    private void checkReadable(int end) throws IOException {
        if (end > readable) {
            throw new IOException("The batch was revoked");
        }
    }
}
