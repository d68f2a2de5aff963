package io.tieredshuffle.read;

import io.tieredshuffle.format.Block;
import io.tieredshuffle.format.DamagedException;
import io.tieredshuffle.format.Ending;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.serve.UnknownPartitionException;
import io.tieredshuffle.serve.UnreachableException;

import org.jspecify.annotations.Nullable;

import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.concurrent.CompletableFuture;

/** How far a range of one partition's subpartitions has been located, fetched and delivered. */
final class Channel {
    final int index;
    final int first;
    final int last;
    final Source source;

    /** Located, in order, and not yet with the fetcher. */
    final ArrayDeque<Extent> located = new ArrayDeque<>(2);

    /** The first segment ID that has not been located. */
    int nextSegment;

    Ending ending = Ending.NONE;
    @Nullable CompletableFuture<?> locating;

    /** Extents that are with the fetcher. */
    int fetching;

    boolean queued;
    boolean paused;
    boolean backingOff;
    boolean ended;

    /** The producer has failed to answer, so shared copies come first. */
    boolean avoidProducer;

    private int failures;
    private Duration waited = Duration.ZERO;

    // By subpartition, the number of the next block. Held only while the channel is being read.
    private int[] nextBlock = {};
    private int midRecord = -1;

    // By subpartition, the events that it has had and the channel has not; and how many have any.
    private int[] eventsAhead = {};
    private int subpartitionsAhead;

    Channel(int index, int first, int last, Source source) {
        this.index = index;
        this.first = first;
        this.last = last;
        this.source = source;
    }

    /** Tells whether an error says only that the producer cannot serve us. */
    static boolean isAbsence(Throwable error) {
        return error instanceof UnreachableException || error instanceof UnknownPartitionException;
    }

    /**
     * Returns how long to wait before asking an absent producer again. Giving up only after Flink
     * has noticed a lost TaskManager lets one restart cover all of its partitions.
     */
    Duration backOff(Throwable absence, Duration patience) throws LostPartitionException {
        if ((source.settled && absence instanceof UnknownPartitionException)
                || waited.compareTo(patience) > 0) {
            throw lost(Futures.describe(absence), absence);
        }
        // Only these waits count: between two failures a request may have waited in good health.
        Duration delay = Futures.backoff(failures++);
        waited = waited.plus(delay);
        return delay;
    }

    int failures() {
        return failures;
    }

    void madeProgress() {
        failures = 0;
        waited = Duration.ZERO;
    }

    LostPartitionException lost(String message, Throwable cause) {
        return new LostPartitionException(index, message, cause);
    }

    /** Checks that a verified block is the one that comes next, and steps past it. */
    void accept(ByteBuffer block) throws DamagedException {
        if (nextBlock.length == 0) {
            nextBlock = new int[last - first + 1];
        }
        int subpartition = Block.subpartition(block);
        if (subpartition < first
                || subpartition > last
                || (midRecord >= 0 && subpartition != midRecord)
                || Block.number(block) != nextBlock[subpartition - first]) {
            throw new DamagedException(
                    String.format(
                            "Block %d of subpartition %d is out of place",
                            Block.number(block), subpartition));
        }
        nextBlock[subpartition - first]++;
        midRecord = Block.kind(block) == Block.PIECE ? subpartition : -1;
        madeProgress();
    }

    /**
     * Counts an event, and tells whether to deliver it. Every subpartition has a copy, and only the
     * last one comes after all the records that were written before it.
     */
    boolean isLastCopy(int subpartition) {
        if (eventsAhead.length == 0) {
            eventsAhead = new int[last - first + 1];
        }
        subpartitionsAhead += eventsAhead[subpartition - first]++ == 0 ? 1 : 0;
        if (subpartitionsAhead < eventsAhead.length) {
            return false;
        }
        for (int i = 0; i < eventsAhead.length; i++) {
            subpartitionsAhead -= --eventsAhead[i] == 0 ? 1 : 0;
        }
        return true;
    }

    /** Marks the channel as ended if all of it has been delivered, and tells if it did. */
    boolean tryEnd() throws LostPartitionException {
        if (ended || paused || ending == Ending.NONE || fetching > 0 || !located.isEmpty()) {
            return false;
        }
        if (midRecord >= 0) {
            String message = "It ends in the middle of a record.";
            throw lost(message, new DamagedException(message));
        }
        ended = true;
        nextBlock = new int[0];
        eventsAhead = nextBlock;
        return true;
    }
}
