package io.tieredshuffle.serve;

import io.tieredshuffle.format.Pack;
import java.io.Serializable;
import java.nio.ByteBuffer;
import java.util.UUID;
import org.apache.flink.annotation.Internal;
import org.jspecify.annotations.Nullable;

/**
 * Names a shard to its TaskManager, and proves the right to read or release its partitions. A shard
 * is all that one TaskManager writes of one edge, and its partitions are told apart by number.
 */
@Internal
public final class Ticket implements Serializable {
    public static final int BYTES = 32;

    /** The oldest snapshots hold tickets as objects, so the fields must keep their names. */
    private static final long serialVersionUID = 1L;

    /** The ID of partition 0, which is also that of the shard. */
    private final UUID partition;

    private final UUID secret;

    private Ticket(UUID shard, UUID secret) {
        this.partition = shard;
        this.secret = secret;
    }

    /** Returns a new shard's ticket, from a secure source of randomness. */
    public static Ticket random() {
        return new Ticket(Pack.sibling(UUID.randomUUID(), 0), UUID.randomUUID());
    }

    public static Ticket read(ByteBuffer in) {
        return new Ticket(
                new UUID(in.getLong(), in.getLong()), new UUID(in.getLong(), in.getLong()));
    }

    public byte[] toBytes() {
        ByteBuffer out = ByteBuffer.allocate(BYTES);
        out.putLong(partition.getMostSignificantBits())
                .putLong(partition.getLeastSignificantBits());
        out.putLong(secret.getMostSignificantBits()).putLong(secret.getLeastSignificantBits());
        return out.array();
    }

    public UUID shard() {
        return partition;
    }

    /**
     * Derives a partition's ID. Version 1 of the snapshot has a shard for each partition, with
     * number 0.
     */
    public UUID partition(int number) {
        return new UUID(
                partition.getMostSignificantBits(),
                partition.getLeastSignificantBits() ^ Integer.toUnsignedLong(number));
    }

    /** Takes the same time whichever bits of the secret differ. */
    @Override
    public boolean equals(@Nullable Object other) {
        if (!(other instanceof Ticket)) {
            return false;
        }
        Ticket that = (Ticket) other;
        long high = secret.getMostSignificantBits() ^ that.secret.getMostSignificantBits();
        long low = secret.getLeastSignificantBits() ^ that.secret.getLeastSignificantBits();
        return partition.equals(that.partition) && (high | low) == 0;
    }

    @Override
    public int hashCode() {
        return partition.hashCode();
    }

    /** Leaves the secret out. */
    @Override
    public String toString() {
        return partition.toString();
    }
}
