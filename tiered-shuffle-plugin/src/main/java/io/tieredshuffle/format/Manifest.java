package io.tieredshuffle.format;

import static io.tieredshuffle.format.DamagedException.checkVersion;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import java.util.stream.Collectors;
import org.apache.flink.annotation.Internal;

/**
 * All that is needed to read a finished partition without its producer.
 *
 * <pre>
 *  0  int     "TSHM"
 *  4  int     version
 *  8  int     count of subpartitions
 * 12  long[]  raw bytes of each
 *             int     count of batches
 *     byte    ending
 *     int     count of batches, again
 *             the location of each batch, by rising segment ID
 *     int     CRC32C of all before, XOR the place (partition, -1, 0)
 * </pre>
 */
@Internal
public final class Manifest {
    /** Enough for half a million batches. */
    public static final int MAX_BYTES = 16 << 20;

    private static final int MAGIC = 0x5453484d;
    private static final int VERSION = 1;
    private static final int FIXED_BYTES = 25;

    private final long[] rawBytes;
    private final List<Location> batches;
    private final Ending ending;

    /** Keeps the array. Every batch must have a shared copy. */
    public Manifest(long[] rawBytes, List<Location> batches, Ending ending) {
        this.rawBytes = rawBytes;
        this.ending = ending;
        this.batches =
                batches.stream()
                        .map(batch -> batch.movedTo(Location.NO_TIER))
                        .collect(Collectors.toUnmodifiableList());
    }

    @SuppressWarnings("EnumOrdinal")
    public static Manifest read(byte[] bytes, UUID partition) throws DamagedException {
        ByteBuffer in = ByteBuffer.wrap(bytes);
        if (bytes.length < FIXED_BYTES || in.getInt() != MAGIC) {
            throw new DamagedException("The manifest is cut short, or is no manifest");
        }
        checkVersion("The manifest", in.getInt(), VERSION);
        int end = bytes.length - Integer.BYTES;
        if (in.getInt(end) != checksum(in, end, partition)) {
            throw new DamagedException("The manifest fails its checksum");
        }
        int count = in.limit(end).getInt();
        if (count < 1 || count > (bytes.length - FIXED_BYTES) / Long.BYTES) {
            throw new DamagedException("The manifest claims " + count + " subpartitions");
        }
        long[] rawBytes = new long[count];
        Arrays.setAll(rawBytes, i -> in.getLong());
        int batchCount = in.getInt();
        int ending = in.get();
        boolean whole =
                in.getInt() == batchCount
                        && ending > 0
                        && ending < Ending.values().length
                        && (long) batchCount * Location.BYTES == in.remaining();
        List<Location> batches = new ArrayList<>();
        while (whole && in.hasRemaining()) {
            Location batch = Location.read(in);
            whole = batch.segmentId == batches.size() && batch.sharedTier != Location.NO_TIER;
            batches.add(batch);
        }
        if (!whole) {
            throw new DamagedException("The manifest does not list a whole partition");
        }
        return new Manifest(rawBytes, batches, Ending.values()[ending]);
    }

    @SuppressWarnings("EnumOrdinal")
    public byte[] write(UUID partition) {
        ByteBuffer out = ByteBuffer.allocate(bytes());
        out.putInt(MAGIC).putInt(VERSION).putInt(rawBytes.length);
        Arrays.stream(rawBytes).forEach(out::putLong);
        out.putInt(batches.size()).put((byte) ending.ordinal()).putInt(batches.size());
        batches.forEach(batch -> batch.write(out));
        return out.putInt(checksum(out, out.position(), partition)).array();
    }

    public int bytes() {
        return FIXED_BYTES + rawBytes.length * Long.BYTES + batches.size() * Location.BYTES;
    }

    public long[] rawBytes() {
        return rawBytes.clone();
    }

    public List<Location> batches() {
        return batches;
    }

    /** How the partition ends. */
    public Ending ending() {
        return ending;
    }

    private static int checksum(ByteBuffer bytes, int end, UUID partition) {
        return Checksums.of(bytes, 0, end) ^ Checksums.place(partition, -1, 0);
    }
}
