package io.tieredshuffle.format;

import static io.tieredshuffle.format.DamagedException.checkVersion;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.UUID;
import org.apache.flink.annotation.Internal;

/**
 * All that is needed to read a finished partition without its producer.
 *
 * <pre>
 *  0  int     "TSHM"
 *  4  int     version
 *  8  int     count of subpartitions
 * 12  long[]  raw bytes of each
 *             a listing of every batch
 *     int     CRC32C of all before, XOR the place (partition, -1, 0)
 * </pre>
 */
@Internal
public final class Manifest {
    /** Enough for half a million batches. */
    public static final int MAX_BYTES = 16 << 20;

    private static final int MAGIC = 0x5453484d;
    private static final int VERSION = 1;
    private static final int FIXED_BYTES = 16;

    private final long[] rawBytes;
    private final Listing all;

    /** Keeps the array. Every batch must have a shared copy. */
    public Manifest(long[] rawBytes, List<Location> batches, Ending ending) {
        this.rawBytes = rawBytes;
        List<Location> shared = new ArrayList<>(batches.size());
        batches.forEach(batch -> shared.add(batch.withoutLocalCopy()));
        all = new Listing(shared, shared.size(), ending);
    }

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
        if (count < 1 || count > in.remaining() / Long.BYTES) {
            throw new DamagedException("The manifest claims " + count + " subpartitions");
        }
        long[] rawBytes = new long[count];
        Arrays.setAll(rawBytes, i -> in.getLong());
        Listing all = Listing.read(in);
        if (in.hasRemaining()
                || !all.isWhole()
                || all.locations.stream().anyMatch(batch -> batch.sharedTier == Location.NO_TIER)) {
            throw new DamagedException("The manifest does not list a whole partition");
        }
        return new Manifest(rawBytes, all.locations, all.ending);
    }

    public byte[] write(UUID partition) {
        ByteBuffer out = ByteBuffer.allocate(bytes());
        out.putInt(MAGIC).putInt(VERSION).putInt(rawBytes.length);
        Arrays.stream(rawBytes).forEach(out::putLong);
        all.write(out);
        return out.putInt(checksum(out, out.position(), partition)).array();
    }

    public int bytes() {
        return FIXED_BYTES + rawBytes.length * Long.BYTES + all.bytes();
    }

    public long[] rawBytes() {
        return rawBytes.clone();
    }

    public List<Location> batches() {
        return Collections.unmodifiableList(all.locations);
    }

    /** Answers as the producer would. */
    public Listing locate(int first, int last, int fromSegment) {
        return all.locate(first, last, fromSegment);
    }

    private static int checksum(ByteBuffer bytes, int end, UUID partition) {
        return Checksums.of(bytes, 0, end) ^ Checksums.place(partition, -1, 0);
    }
}
