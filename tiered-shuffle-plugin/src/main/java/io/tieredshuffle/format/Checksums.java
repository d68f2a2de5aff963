package io.tieredshuffle.format;

import java.nio.ByteBuffer;
import java.util.UUID;
import java.util.zip.CRC32C;
import org.apache.flink.annotation.Internal;

/** CRC32C, tied to a place so that right bytes in the wrong place fail too. */
@Internal
public final class Checksums {
    private Checksums() {}

    /** Returns the CRC32C of a range, leaving the buffer as it was. */
    public static int of(ByteBuffer bytes, int from, int to) {
        CRC32C crc = new CRC32C();
        crc.update(bytes.duplicate().limit(to).position(from));
        return (int) crc.getValue();
    }

    /** Returns what a stored checksum is XORed with. */
    public static int place(UUID partition, int segmentId, int offset) {
        long hash = mix(partition.getMostSignificantBits());
        hash = mix(hash ^ partition.getLeastSignificantBits());
        return (int) mix(hash ^ (((long) segmentId << 32) | Integer.toUnsignedLong(offset)));
    }

    /** The output function of SplitMix64. */
    private static long mix(long value) {
        long z = (value ^ (value >>> 30)) * 0xbf58476d1ce4e5b9L;
        z = (z ^ (z >>> 27)) * 0x94d049bb133111ebL;
        return z ^ (z >>> 31);
    }
}
