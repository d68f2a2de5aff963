package io.tieredshuffle.serve;

import io.tieredshuffle.format.Location;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Collection;
import java.util.List;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import javax.annotation.concurrent.GuardedBy;
import org.apache.flink.annotation.Internal;

/**
 * Where a partition's batches may be merged. A consumer of several subpartitions gets a pack's
 * blocks in another order than its batches had. That must not carry a record past a pausing event,
 * nor put other blocks between the pieces of a large record. Thread-safe.
 */
@Internal
public final class Boundaries {
    @GuardedBy("this")
    private final BitSet pauses = new BitSet(0);

    @GuardedBy("this")
    private final BitSet endsInRecord = new BitSet(0);

    /** Call it before the next batch is committed. */
    public synchronized void pauseAfter(int segmentId) {
        pauses.set(segmentId);
    }

    /** Call it before this batch is committed. A record that spans batches has them to itself. */
    public synchronized void setEndsInRecord(int segmentId, boolean does) {
        endsInRecord.set(segmentId, does);
    }

    /**
     * Returns the oldest batches that may go into one pack.
     *
     * @param passable the other batches that a run may reach across
     * @param budget takes batches, unless they are too much
     */
    synchronized List<Location> oldestRun(
            NavigableMap<Integer, Location> batches,
            Predicate<Location> movable,
            Predicate<Location> passable,
            Predicate<List<Location>> budget) {
        List<Location> run = new ArrayList<>();
        Optional<Location> oldest = batches.values().stream().filter(movable).findFirst();
        for (int id = oldest.map(batch -> batch.segmentId).orElse(-1);
                id >= 0 && id <= batches.lastKey(); ) {
            // A unit is one batch, or all the batches of a large record.
            int end = endsInRecord.nextClearBit(id);
            Collection<Location> unit =
                    batches.subMap(id, true, Math.min(end, batches.lastKey()), true).values();
            List<Location> here = unit.stream().filter(movable).collect(Collectors.toList());
            boolean whole = (id == 0 || !endsInRecord.get(id - 1)) && here.size() == end - id + 1;
            if (whole && budget.test(here)) {
                run.addAll(here);
            } else if (run.isEmpty()) {
                // Part of a record can move by itself, as it has only one subpartition.
                return here.stream()
                        .takeWhile(batch -> budget.test(List.of(batch)))
                        .collect(Collectors.toList());
            } else if (!unit.stream().allMatch(passable)) {
                break;
            }
            id = pauses.get(id, end + 1).isEmpty() ? end + 1 : -1;
        }
        return run;
    }
}
