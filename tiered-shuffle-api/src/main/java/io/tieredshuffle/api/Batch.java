package io.tieredshuffle.api;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.GatheringByteChannel;
import org.apache.flink.annotation.PublicEvolving;

/**
 * Segments of one partition that were sealed together, and share a segment ID. Once the write's
 * future is done the memory is used again, and both copying methods throw.
 */
@PublicEvolving
public interface Batch {
    int segmentId();

    /** The number of bytes, at least 1. */
    int size();

    /** Copies from an offset until the target is full or the batch ends, advancing the target. */
    void read(int offset, ByteBuffer target) throws IOException;

    /** Writes all bytes at the position of a blocking channel, without a copy. */
    void writeTo(GatheringByteChannel channel) throws IOException;
}
