package io.tieredshuffle.buffer;

import io.tieredshuffle.api.Sink;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.util.ArrayList;
import java.util.List;
import javax.annotation.concurrent.GuardedBy;
import org.apache.flink.annotation.Internal;
import org.apache.flink.util.Preconditions;

/** The memory that one read fills. Its creator closes it when it has no more use for the bytes. */
@Internal
public final class ReadBuffer implements Sink, AutoCloseable {
    private final ByteBuffer[] buffers;
    private final Runnable free;
    private volatile int remaining;
    private int current;

    @GuardedBy("this")
    private boolean closed;

    @GuardedBy("this")
    private int writers;

    /**
     * Wraps buffers, to be filled from their positions to their limits.
     *
     * @param free called once, when the target is closed and nobody is writing to it
     */
    public ReadBuffer(Runnable free, ByteBuffer... buffers) {
        this.buffers = buffers;
        this.free = free;
        int bytes = 0;
        for (ByteBuffer buffer : buffers) {
            bytes += buffer.remaining();
        }
        remaining = bytes;
    }

    /**
     * Wraps the bytes of pages from a position up to an end, and holds the pages until it is
     * closed.
     */
    public static ReadBuffer of(PageRun pages, int position, int end) {
        Preconditions.checkState(pages.tryHold(), "The pages have gone back");
        List<ByteBuffer> slices = new ArrayList<>(2);
        pages.addSlices(position, end, slices);
        return new ReadBuffer(pages::letGo, slices.toArray(new ByteBuffer[0]));
    }

    @Override
    public int remaining() {
        return remaining;
    }

    @Override
    public void put(ByteBuffer source) throws IOException {
        int left = enter();
        int limit = source.limit();
        try {
            while (left > 0 && source.position() < limit) {
                ByteBuffer buffer = next();
                int length = Math.min(buffer.remaining(), limit - source.position());
                buffer.put(source.limit(source.position() + length));
                left -= length;
            }
        } finally {
            source.limit(limit);
            exit(left);
        }
    }

    @Override
    public void put(FileChannel file, long position) throws IOException {
        int left = enter();
        try {
            for (long at = position; left > 0; ) {
                int length = file.read(next(), at);
                if (length < 0) {
                    throw new EOFException("The file ends " + left + " bytes too early");
                }
                at += length;
                left -= length;
            }
        } finally {
            exit(left);
        }
    }

    @Override
    public void close() {
        synchronized (this) {
            boolean last = !closed && writers == 0;
            closed = true;
            if (!last) {
                return;
            }
        }
        free.run();
    }

    private ByteBuffer next() {
        while (!buffers[current].hasRemaining()) {
            current++;
        }
        return buffers[current];
    }

    private synchronized int enter() throws IOException {
        if (closed) {
            throw new IOException("The read is over");
        }
        writers++;
        return remaining;
    }

    private void exit(int left) {
        synchronized (this) {
            remaining = left;
            if (--writers > 0 || !closed) {
                return;
            }
        }
        free.run();
    }
}
