package io.tieredshuffle.format;

import io.tieredshuffle.api.PartitionId;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import org.apache.flink.annotation.Internal;
import org.jspecify.annotations.Nullable;

/**
 * Where a pack is. A pack holds batches of several partitions of one shard, rewritten in
 * subpartition order. It is stored like a partition, cut into objects of one size.
 *
 * <pre>
 * an index, as a batch has, with the magic number "TSHP"
 * for each subpartition, for each partition, for each batch: an {@link ExtentHeader} and the blocks
 * </pre>
 *
 * <p>A manifest describes it by five ints, which are its number, tier, count of subpartitions, size
 * and size of objects, and by a long for each object's address.
 */
@Internal
public final class Pack {
    /** Keeps offsets within an int, with room for the last batch and its headers. */
    public static final int MAX_BYTES = 1600 << 20;

    /** Its number within its shard. It is negative, while those of partitions are not. */
    public final int number;

    public final int tier;
    public final int subpartitions;
    public final int size;
    public final int objectBytes;
    public final List<Long> addresses;

    /**
     * Its writer keeps the index. Whoever knows the pack from a manifest reads it from the store.
     */
    public final @Nullable BatchIndex index;

    public Pack(
            int number,
            int tier,
            int subpartitions,
            int size,
            int objectBytes,
            List<Long> addresses,
            @Nullable BatchIndex index) {
        this.number = number;
        this.tier = tier;
        this.subpartitions = subpartitions;
        this.size = size;
        this.objectBytes = objectBytes;
        this.addresses = addresses;
        this.index = index;
    }

    /**
     * Returns the ID of another partition or pack of the same shard: the number is its last 32
     * bits.
     */
    public static UUID sibling(UUID id, int number) {
        return new UUID(
                id.getMostSignificantBits(),
                (id.getLeastSignificantBits() & (-1L << Integer.SIZE))
                        | Integer.toUnsignedLong(number));
    }

    /**
     * Returns the ID of the pack or partition with a number, given another ID of the same shard.
     */
    public static PartitionId id(PartitionId member, int number) {
        return new PartitionId(member.run(), sibling(member.id(), number));
    }

    public PartitionId id(PartitionId member) {
        return id(member, number);
    }

    static Pack read(ByteBuffer in) throws DamagedException {
        Pack pack =
                new Pack(
                        in.getInt(),
                        in.getInt(),
                        in.getInt(),
                        in.getInt(),
                        in.getInt(),
                        new ArrayList<>(),
                        null);
        if (pack.number >= 0
                || pack.tier < 0
                || pack.tier > Byte.MAX_VALUE
                || pack.subpartitions < 1
                || pack.subpartitions > BatchIndex.MAX_SUBPARTITIONS
                || Math.min(pack.size, pack.objectBytes) < BatchIndex.bytes(pack.subpartitions)) {
            throw new DamagedException("The description of a pack cannot be");
        }
        while (pack.addresses.size() <= (pack.size - 1) / pack.objectBytes) {
            pack.addresses.add(in.getLong());
        }
        return pack;
    }

    void write(ByteBuffer out) {
        out.putInt(number).putInt(tier).putInt(subpartitions).putInt(size).putInt(objectBytes);
        addresses.forEach(out::putLong);
    }

    int bytes() {
        return 5 * Integer.BYTES + addresses.size() * Long.BYTES;
    }
}
