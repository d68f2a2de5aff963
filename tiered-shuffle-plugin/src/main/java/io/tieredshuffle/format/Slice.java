package io.tieredshuffle.format;

import java.util.List;
import org.apache.flink.annotation.Internal;

/**
 * Bytes of a batch that a FETCH asks its producer for.
 *
 * <pre>
 * partition number, segment ID, offset in the batch, length
 * </pre>
 */
@Internal
public final class Slice {
    /** The most slices in one FETCH. */
    public static final int MAX_COUNT = 1024;

    /** The most bytes in one FETCH. */
    public static final int MAX_BYTES = 4 << 20;

    public final int partition;
    public final int segmentId;
    public final int offset;
    public final int length;

    public Slice(int partition, int segmentId, int offset, int length) {
        this.partition = partition;
        this.segmentId = segmentId;
        this.offset = offset;
        this.length = length;
    }

    public static List<Slice> readAll(Varints.Reader in) throws DamagedException {
        List<Slice> slices =
                in.list(
                        1,
                        MAX_COUNT,
                        each ->
                                new Slice(
                                        each.number(),
                                        each.number(),
                                        each.number(),
                                        each.number(1, MAX_BYTES)));
        if (bytes(slices) > MAX_BYTES) {
            throw new DamagedException(
                    "A fetch of " + bytes(slices) + " bytes; the limit is " + MAX_BYTES);
        }
        return slices;
    }

    public static long bytes(List<Slice> slices) {
        return slices.stream().mapToLong(slice -> slice.length).sum();
    }

    public void write(Varints.Writer out) {
        out.number(partition).number(segmentId).number(offset).number(length);
    }
}
