package io.tieredshuffle.format;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.apache.flink.annotation.Internal;

/**
 * The batches from some segment ID on that may hold a range of subpartitions.
 *
 * <pre>
 *  0  int   the first segment ID that the listing does not cover
 *  4  byte  ending; unless it is NONE, that ID is the partition's count of segment IDs
 *  5  int   count of locations
 *  9        locations, by rising segment ID
 * </pre>
 */
@Internal
public final class Listing {
    /** The most locations in an answer to a consumer. */
    public static final int MAX_LOCATIONS = 64;

    private static final int HEADER_BYTES = 9;

    public final List<Location> locations;
    public final int next;
    public final Ending ending;

    public Listing(List<Location> locations, int next, Ending ending) {
        this.locations = locations;
        this.next = next;
        this.ending = ending;
    }

    /** Lists what a range needs of the candidates, which are all that lie below {@code next}. */
    public static Listing select(
            Iterable<Location> candidates, int first, int last, int next, Ending ending) {
        List<Location> found = new ArrayList<>();
        for (Location location : candidates) {
            if (location.overlaps(first, last)) {
                if (found.size() == MAX_LOCATIONS) {
                    return new Listing(found, location.segmentId, Ending.NONE);
                }
                found.add(location);
            }
        }
        return new Listing(found, next, ending);
    }

    /** Tells whether these are all the batches of a finished partition. */
    public boolean isWhole() {
        return ending != Ending.NONE && next == locations.size();
    }

    /** Answers as the producer would. This listing must be whole. */
    public Listing locate(int first, int last, int fromSegment) {
        return select(
                locations.subList(Math.min(fromSegment, next), next), first, last, next, ending);
    }

    public int bytes() {
        return HEADER_BYTES + locations.size() * Location.BYTES;
    }

    @SuppressWarnings("EnumOrdinal")
    public void write(ByteBuffer out) {
        out.putInt(next).put((byte) ending.ordinal()).putInt(locations.size());
        locations.forEach(location -> location.write(out));
    }

    @SuppressWarnings("EnumOrdinal")
    public static Listing read(ByteBuffer in) throws DamagedException {
        if (in.remaining() < HEADER_BYTES) {
            throw new DamagedException("A listing is cut short");
        }
        int next = in.getInt();
        int ending = in.get();
        int count = in.getInt();
        if (next < 0
                || ending < 0
                || ending >= Ending.values().length
                || count < 0
                || count > in.remaining() / Location.BYTES) {
            throw new DamagedException("A listing of " + count + " locations cannot be");
        }
        List<Location> locations = new ArrayList<>(count);
        for (int previous = -1; locations.size() < count; ) {
            Location location = Location.read(in);
            if (location.segmentId <= previous || location.segmentId >= next) {
                throw new DamagedException("A listing is out of order");
            }
            previous = location.segmentId;
            locations.add(location);
        }
        return new Listing(locations, next, Ending.values()[ending]);
    }
}
