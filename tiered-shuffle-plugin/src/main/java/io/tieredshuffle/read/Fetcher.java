package io.tieredshuffle.read;

import io.tieredshuffle.ShuffleOptions;
import io.tieredshuffle.buffer.PageRun;
import io.tieredshuffle.buffer.ReadBuffer;
import io.tieredshuffle.format.Range;
import io.tieredshuffle.format.Slice;
import io.tieredshuffle.runtime.Tiers;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Requests the bytes of visits, many local ones at a time, as far as the window allows. */
final class Fetcher {
    private static final Duration STUCK_CHECK = Duration.ofMillis(100);

    private final Tiers tiers;
    private final Inbox inbox;
    private final Window window;
    private boolean stuckCheckDue;
    private int stuckChecks;

    /**
     * The visit whose next request did not fit the window, so that it is not put together again.
     */
    private @Nullable Visit waiting;

    private int waitingBytes;

    Fetcher(Tiers tiers, Inbox inbox, Window window) {
        this.tiers = tiers;
        this.inbox = inbox;
        this.window = window;
    }

    /**
     * Takes the visits of one listing off their queue as it requests them, and tells if none is
     * left.
     */
    boolean request(ArrayDeque<Visit> visits) {
        for (Visit next = visits.peek(); next != null; next = visits.peek()) {
            if (!needsBytes(next)) {
                visits.remove();
                continue;
            }
            // Over a connection that keeps breaking, one ever smaller read at a time gets through.
            int breaks = next.range.is(Range.REMOTE) ? 0 : next.lookup.group.breaks;
            if (breaks > 0 && window.reads() > 0) {
                return false;
            }
            if (next != waiting) {
                waiting = next;
                waitingBytes =
                        (int)
                                Slice.bytes(
                                        slices(
                                                visits,
                                                window.readBytes(
                                                        next.range.is(Range.REMOTE), breaks),
                                                new ArrayList<>()));
            }
            PageRun pages = window.tryTake(waitingBytes);
            if (pages == null) {
                watchForStuckRead();
                return false;
            }
            waiting = null;
            stuckChecks = 0;
            start(visits, pages, Math.min(waitingBytes, pages.capacity()));
        }
        return true;
    }

    private void start(ArrayDeque<Visit> visits, PageRun pages, int limit) {
        List<Visit> served = new ArrayList<>();
        List<Slice> slices = slices(visits, limit, served);
        Visit first = served.get(0);
        CompletableFuture<Void> done;
        if (first.range.is(Range.REMOTE)) {
            ReadBuffer buffer = ReadBuffer.of(pages, 0, slices.get(0).length);
            done =
                    tiers.read(
                            first.range.tier,
                            first.stored(),
                            first.range.addressAt(first.requested),
                            first.range.offsetInObject(first.requested),
                            buffer);
            done.whenComplete((ignored, error) -> buffer.close());
        } else {
            done = first.lookup.group.producer.fetch(first.lookup.group.ticket, slices, pages);
        }
        Read read = new Read(pages, done, served, window);
        for (int i = 0, at = 0; i < slices.size(); at += slices.get(i++).length) {
            served.get(i).add(read, at, slices.get(i).length);
        }
        done.whenComplete((ignored, error) -> inbox.wake());
    }

    /** Returns what one request brings: one remote slice, or the local ones that come in a row. */
    private static List<Slice> slices(ArrayDeque<Visit> visits, int limit, List<Visit> served) {
        List<Slice> slices = new ArrayList<>();
        int left = limit;
        for (Visit visit : visits) {
            boolean remote = visit.range.is(Range.REMOTE);
            if (left == 0 || slices.size() == Slice.MAX_COUNT || (remote && !slices.isEmpty())) {
                break;
            }
            if (needsBytes(visit)) {
                Slice slice = visit.nextSlice(left);
                slices.add(slice);
                served.add(visit);
                left = remote ? 0 : left - slice.length;
            }
        }
        return slices;
    }

    private static boolean needsBytes(Visit visit) {
        return visit.requested < visit.range.end && visit.anyChannel() != null;
    }

    /** An abandoned read may still write to our pages, and nobody tells us when it is done. */
    private void watchForStuckRead() {
        if (window.reads() == 0 && !stuckCheckDue) {
            stuckCheckDue = true;
            inbox.postAfter(STUCK_CHECK, this::checkNotStuck);
        }
    }

    private void checkNotStuck() throws IOException {
        stuckCheckDue = false;
        if (++stuckChecks > tiers.timeouts().io().dividedBy(STUCK_CHECK)) {
            throw new IOException(
                    "A read that timed out still holds the gate's memory: a disk or store hangs ("
                            + ShuffleOptions.IO_TIMEOUT.key()
                            + ").");
        }
    }
}
