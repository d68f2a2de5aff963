package io.tieredshuffle.api;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import org.apache.flink.annotation.PublicEvolving;

/**
 * The reader's memory for one read, filled in order by one thread at a time. Once the read's future
 * is done the memory is used again, and both {@code put} methods throw.
 */
@PublicEvolving
public interface Sink {
    /** The bytes still wanted. */
    int remaining();

    /** Takes as much of the source as is wanted, advancing it. */
    void put(ByteBuffer source) throws IOException;

    /**
     * Reads all that is wanted from a file, without a copy and without moving its position.
     *
     * @throws java.io.EOFException if the file ends first
     */
    void put(FileChannel file, long position) throws IOException;
}
