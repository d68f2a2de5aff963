package io.tieredshuffle.disk;

import io.tieredshuffle.api.Batch;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.channels.GatheringByteChannel;
import java.util.Arrays;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Passes a batch on to a file, and tells a fault of the disk from a fault of the batch. */
final class AppendChannel implements GatheringByteChannel {
    private final FileChannel file;
    private final BooleanSupplier wanted;
    private long written;
    private @Nullable IOException diskFault;

    AppendChannel(FileChannel file, BooleanSupplier wanted) {
        this.file = file;
        this.wanted = wanted;
    }

    long written() {
        return written;
    }

    void copy(Batch batch) throws IOException {
        try {
            batch.writeTo(this);
        } catch (IOException | RuntimeException e) {
            throw diskFault != null ? diskFault : new Abandoned("The batch is gone: " + e, e);
        }
        // A write that was given up may have stored other bytes, as its memory is used again.
        checkWanted();
        if (written != batch.size()) {
            throw new Abandoned("A batch of " + batch.size() + " bytes gave " + written, null);
        }
    }

    @Override
    public long write(ByteBuffer[] sources, int offset, int length) throws IOException {
        checkWanted();
        try {
            long count = file.write(sources, offset, length);
            if (count == 0
                    && Arrays.stream(sources, offset, offset + length)
                            .anyMatch(ByteBuffer::hasRemaining)) {
                throw new IOException("The disk takes no more bytes");
            }
            written += count;
            return count;
        } catch (IOException e) {
            diskFault = e;
            throw e;
        }
    }

    @Override
    public long write(ByteBuffer[] sources) throws IOException {
        return write(sources, 0, sources.length);
    }

    @Override
    public int write(ByteBuffer source) throws IOException {
        return (int) write(new ByteBuffer[] {source});
    }

    @Override
    public boolean isOpen() {
        return file.isOpen();
    }

    @Override
    public void close() throws IOException {
        file.close();
    }

    private void checkWanted() throws Abandoned {
        if (!wanted.getAsBoolean()) {
            throw new Abandoned("The write was cancelled, or its partition released", null);
        }
    }

    /** The write cannot go on, through no fault of the disk. No other folder would do better. */
    static final class Abandoned extends IOException {
        private static final long serialVersionUID = 1L;

        Abandoned(String message, @Nullable Throwable cause) {
            super(message, cause);
        }
    }
}
