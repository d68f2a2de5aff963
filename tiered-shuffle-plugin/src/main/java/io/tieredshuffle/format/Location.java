package io.tieredshuffle.format;

import java.nio.ByteBuffer;
import org.apache.flink.annotation.Internal;
import org.jspecify.annotations.Nullable;

/**
 * Where a batch is. It has a copy that the producer serves or one in a pack, an object of its own
 * in a shared tier, or one of each. Immutable. A tier is named by its place among those in force,
 * which all processes of a job agree on.
 *
 * <pre>
 *  0  int   segment ID
 *  4  int   first subpartition
 *  8  int   count of subpartitions
 * 12  int   size of the batch
 * 16  byte  the producer's tier, or -1
 * 17  byte  the shared tier, or -1
 * 18  long  address in the shared tier
 * </pre>
 */
@Internal
public final class Location {
    public static final int NO_TIER = -1;
    static final int BYTES = 26;

    public final int segmentId;
    public final int first;
    public final int count;
    public final int size;
    public final int localTier;
    public final int sharedTier;
    public final long sharedAddress;
    public final @Nullable Pack pack;

    public Location(
            int segmentId,
            int first,
            int count,
            int size,
            int localTier,
            int sharedTier,
            long sharedAddress) {
        this(segmentId, first, count, size, localTier, sharedTier, sharedAddress, null);
    }

    private Location(
            int segmentId,
            int first,
            int count,
            int size,
            int localTier,
            int sharedTier,
            long sharedAddress,
            @Nullable Pack pack) {
        this.pack = pack;
        this.segmentId = segmentId;
        this.first = first;
        this.count = count;
        this.size = size;
        this.localTier = localTier;
        this.sharedTier = sharedTier;
        this.sharedAddress = sharedAddress;
    }

    /** Tells whether the batch may hold a subpartition of the range, which includes both ends. */
    public boolean overlaps(int from, int to) {
        return first <= to && from < first + count;
    }

    /** Returns the location with its local copy in another tier, or in {@link #NO_TIER}. */
    public Location movedTo(int tier) {
        return new Location(segmentId, first, count, size, tier, sharedTier, sharedAddress);
    }

    /** Returns the location with an object in a shared tier instead of the local copy. */
    public Location movedTo(int tier, long address) {
        return new Location(segmentId, first, count, size, NO_TIER, tier, address);
    }

    /** Returns the location with a copy in a pack instead of the local one. */
    public Location movedTo(Pack into) {
        return new Location(
                segmentId, first, count, size, NO_TIER, sharedTier, sharedAddress, into);
    }

    void write(ByteBuffer out) {
        out.putInt(segmentId).putInt(first).putInt(count).putInt(size);
        out.put((byte) localTier).put((byte) sharedTier).putLong(sharedAddress);
    }

    static Location read(ByteBuffer in) throws DamagedException {
        Location read =
                new Location(
                        in.getInt(),
                        in.getInt(),
                        in.getInt(),
                        in.getInt(),
                        in.get(),
                        in.get(),
                        in.getLong());
        if (read.segmentId < 0
                || read.first < 0
                || read.count < 1
                || read.count > BatchIndex.MAX_SUBPARTITIONS - read.first
                || read.size < BatchIndex.bytes(read.count)
                || Math.min(read.localTier, read.sharedTier) < NO_TIER) {
            throw new DamagedException("The location of segment " + read.segmentId + " cannot be");
        }
        return read;
    }
}
