package io.tieredshuffle.format;

import static io.tieredshuffle.format.DamagedException.checkVersion;

import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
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
 *     in version 2, which only a partition with batches in packs has:
 *     int     count of packs, and each as {@link Pack} writes it
 *     int[]   for each batch, the place of its pack among those, or -1
 *     int     CRC32C of all before, XOR the place (partition, -1, 0)
 * </pre>
 */
@Internal
public final class Manifest {
    /** Enough for half a million batches. */
    public static final int MAX_BYTES = 16 << 20;

    private static final int MAGIC = 0x5453484d;
    private static final int VERSION_WITHOUT_PACKS = 1;
    private static final int VERSION = 2;
    private static final int FIXED_BYTES = 25;

    private final long[] rawBytes;
    private final List<Location> batches;
    private final Ending ending;
    private final List<Pack> packs;

    /** Keeps the array. Every batch must have a copy in a shared tier or in a pack. */
    public Manifest(long[] rawBytes, List<Location> batches, Ending ending) {
        this.rawBytes = rawBytes;
        this.ending = ending;
        this.batches =
                batches.stream()
                        .map(
                                batch ->
                                        batch.sharedTier == Location.NO_TIER
                                                ? batch
                                                : batch.movedTo(Location.NO_TIER))
                        .collect(Collectors.toUnmodifiableList());
        packs =
                this.batches.stream()
                        .map(batch -> batch.pack)
                        .filter(Objects::nonNull)
                        .distinct()
                        .collect(Collectors.toUnmodifiableList());
    }

    @SuppressWarnings("EnumOrdinal")
    public static Manifest read(byte[] bytes, UUID partition) throws DamagedException {
        ByteBuffer in = ByteBuffer.wrap(bytes);
        if (bytes.length < FIXED_BYTES || in.getInt() != MAGIC) {
            throw new DamagedException("The manifest is cut short, or is no manifest");
        }
        int version = in.getInt();
        if (version != VERSION_WITHOUT_PACKS) {
            checkVersion("The manifest", version, VERSION);
        }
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
                        && batchCount >= 0
                        && batchCount <= in.remaining() / Location.BYTES;
        List<Location> batches = new ArrayList<>();
        while (whole && batches.size() < batchCount) {
            batches.add(Location.read(in).movedTo(Location.NO_TIER));
            whole = batches.get(batches.size() - 1).segmentId == batches.size() - 1;
        }
        if (whole && version == VERSION) {
            readPacks(in, batches);
        }
        if (!whole
                || in.hasRemaining()
                || batches.stream()
                        .anyMatch(
                                batch ->
                                        (batch.sharedTier == Location.NO_TIER)
                                                == (batch.pack == null))) {
            throw new DamagedException("The manifest does not list a whole partition");
        }
        return new Manifest(rawBytes, batches, Ending.values()[ending]);
    }

    @SuppressWarnings("EnumOrdinal")
    public byte[] write(UUID partition) {
        ByteBuffer out = ByteBuffer.allocate(bytes());
        out.putInt(MAGIC)
                .putInt(packs.isEmpty() ? VERSION_WITHOUT_PACKS : VERSION)
                .putInt(rawBytes.length);
        Arrays.stream(rawBytes).forEach(out::putLong);
        out.putInt(batches.size()).put((byte) ending.ordinal()).putInt(batches.size());
        batches.forEach(batch -> batch.write(out));
        if (!packs.isEmpty()) {
            out.putInt(packs.size());
            packs.forEach(pack -> pack.write(out));
            batches.forEach(
                    batch -> out.putInt(batch.pack == null ? -1 : packs.indexOf(batch.pack)));
        }
        return out.putInt(checksum(out, out.position(), partition)).array();
    }

    public int bytes() {
        int packBytes =
                packs.isEmpty()
                        ? 0
                        : Integer.BYTES * (1 + batches.size())
                                + packs.stream().mapToInt(Pack::bytes).sum();
        return packBytes
                + FIXED_BYTES
                + rawBytes.length * Long.BYTES
                + batches.size() * Location.BYTES;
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

    /** The packs that the partition needs. Other partitions of its shard may need them too. */
    public List<Pack> packs() {
        return packs;
    }

    private static void readPacks(ByteBuffer in, List<Location> batches) throws DamagedException {
        try {
            List<Pack> packs = new ArrayList<>();
            for (int count = in.getInt(); packs.size() < count; ) {
                packs.add(Pack.read(in));
            }
            for (int i = 0; i < batches.size(); i++) {
                int place = in.getInt();
                if (place != -1) {
                    batches.set(i, batches.get(i).movedTo(packs.get(place)));
                }
            }
        } catch (BufferUnderflowException | IndexOutOfBoundsException e) {
            throw new DamagedException("The manifest does not list its packs", e);
        }
    }

    private static int checksum(ByteBuffer bytes, int end, UUID partition) {
        return Checksums.of(bytes, 0, end) ^ Checksums.place(partition, -1, 0);
    }
}
