package io.tieredshuffle.serve;

import java.io.Serializable;
import java.nio.ByteBuffer;
import java.util.UUID;
import org.apache.flink.annotation.Internal;

/** Names a partition to its producer, and proves the right to read or release it. */
@Internal
public final class Ticket implements Serializable {
    public static final int BYTES = 32;

    private static final long serialVersionUID = 1L;

    private final UUID partition;
    private final UUID secret;

    private Ticket(UUID partition, UUID secret) {
        this.partition = partition;
        this.secret = secret;
    }

    /** Returns a new partition's ticket, from a secure source of randomness. */
    public static Ticket random() {
        return new Ticket(UUID.randomUUID(), UUID.randomUUID());
    }

    public static Ticket read(ByteBuffer in) {
        return new Ticket(
                new UUID(in.getLong(), in.getLong()), new UUID(in.getLong(), in.getLong()));
    }

    public void write(ByteBuffer out) {
        out.putLong(partition.getMostSignificantBits());
        out.putLong(partition.getLeastSignificantBits());
        out.putLong(secret.getMostSignificantBits());
        out.putLong(secret.getLeastSignificantBits());
    }

    public UUID partition() {
        return partition;
    }

    /** Takes the same time whichever bits differ. */
    boolean hasSecretOf(Ticket other) {
        long high = secret.getMostSignificantBits() ^ other.secret.getMostSignificantBits();
        long low = secret.getLeastSignificantBits() ^ other.secret.getLeastSignificantBits();
        return (high | low) == 0;
    }

    /** Leaves the secret out. */
    @Override
    public String toString() {
        return partition.toString();
    }
}
