package io.tieredshuffle.read;

import io.tieredshuffle.ShuffleOptions;
import io.tieredshuffle.api.TierSpec;
import io.tieredshuffle.buffer.PageRun;
import io.tieredshuffle.format.DamagedException;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.Tiers;

import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Iterator;

/**
 * Lines up the extents of all channels, and fetches them ahead. Memory is given out and freed in
 * the order of that one line, so its head can always go on, however little memory there is.
 */
final class Fetcher {
    private static final Logger LOG = LoggerFactory.getLogger(Fetcher.class);
    private static final int MAX_EXTENTS = 64;
    private static final Duration STUCK_CHECK = Duration.ofMillis(100);

    private final Tiers tiers;
    private final ReadCaches caches;
    private final Inbox inbox;
    private final Window window;
    private final Locator locator;
    private final ArrayDeque<Channel> ready = new ArrayDeque<>();
    private final ArrayDeque<Channel> ended = new ArrayDeque<>();
    private final ArrayDeque<Extent> line = new ArrayDeque<>();

    /** The end of the line, which still has bytes to request. */
    private final ArrayDeque<Extent> unrequested = new ArrayDeque<>();

    private boolean stuckCheckDue;
    private int stuckChecks;

    Fetcher(Tiers tiers, ReadCaches caches, Inbox inbox, Window window, int channels) {
        this.tiers = tiers;
        this.caches = caches;
        this.inbox = inbox;
        this.window = window;
        locator = new Locator(tiers, caches, inbox, channels, this::review);
    }

    void add(Channel channel) {
        locator.request(channel);
    }

    /** Looks at a channel after a change that may let it go on, or end. */
    void review(Channel channel) throws LostPartitionException {
        if (channel.tryEnd()) {
            ended.add(channel);
        } else if (!channel.queued && canFetch(channel)) {
            channel.queued = true;
            ready.add(channel);
        }
    }

    /** Returns a channel that has nothing left to deliver, once. */
    @Nullable Channel pollEnded() {
        return ended.poll();
    }

    /** The extent to decode. */
    @Nullable Extent head() {
        return line.peek();
    }

    /** Starts all the reads that there is room for. */
    void advance() {
        // Requests that start together share wake-ups and system calls.
        boolean refill = line.size() <= MAX_EXTENTS / 2;
        while (refill && line.size() < MAX_EXTENTS && !ready.isEmpty()) {
            // Staying with a channel keeps few large records half-read at a time.
            Channel channel = ready.peek();
            if (canFetch(channel)) {
                lineUp(channel);
            } else {
                ready.poll().queued = false;
            }
        }
        while (!unrequested.isEmpty() && unrequested.peek().hasRange()) {
            if (unrequested.peek().unrequested() == 0) {
                unrequested.poll();
            } else if (!request(unrequested.peek())) {
                return;
            }
        }
    }

    /** Removes the head, all of which has been delivered. */
    void complete(Extent head) throws IOException {
        line.remove();
        unrequested.removeFirstOccurrence(head);
        head.stop(window);
        Channel channel = head.channel;
        channel.fetching--;
        if (tiers.get(head.tier()).is(TierSpec.Kind.TRANSIENT)) {
            channel.source.producer.discard(channel.source.ticket, head.batch.segmentId);
        }
        review(channel);
    }

    /** Has the head read again: from its other copy, or later. */
    void failed(Extent head, Throwable cause) throws LostPartitionException {
        Channel channel = head.channel;
        withdraw(channel);
        if (cause instanceof DamagedException) {
            tiers.meters().checksumFailures.inc();
        }
        if (head.isShared() || !Channel.isAbsence(cause)) {
            head.failed(cause);
            LOG.warn(
                    "Reading the other copy of segment {} of partition {}: {}",
                    head.batch.segmentId,
                    channel.source.id,
                    Futures.describe(cause));
        } else if (head.hasSharedCopy()) {
            channel.avoidProducer = true;
        } else {
            channel.backingOff = true;
            inbox.postAfter(
                    channel.backOff(cause, tiers.settings().peerTimeout()),
                    () -> {
                        channel.backingOff = false;
                        review(channel);
                    });
        }
        review(channel);
    }

    /** Takes a channel's extents out of the line, so that they hold up no other. */
    void withdraw(Channel channel) {
        unrequested.removeIf(extent -> extent.channel == channel);
        for (Iterator<Extent> all = line.descendingIterator(); all.hasNext(); ) {
            Extent extent = all.next();
            if (extent.channel == channel) {
                all.remove();
                extent.stop(window);
                channel.located.addFirst(extent);
                channel.fetching--;
            }
        }
    }

    void close() {
        line.forEach(extent -> extent.stop(window));
        line.clear();
        unrequested.clear();
    }

    private static boolean canFetch(Channel channel) {
        return !channel.paused && !channel.backingOff && !channel.located.isEmpty();
    }

    private void lineUp(Channel channel) {
        Extent extent = channel.located.remove();
        extent.start(tiers, caches, inbox);
        line.add(extent);
        unrequested.add(extent);
        channel.fetching++;
        if (channel.located.isEmpty()) {
            locator.request(channel);
        }
    }

    private boolean request(Extent extent) {
        int length = Math.min(extent.unrequested(), window.readBytes(extent.isShared()));
        PageRun pages = window.tryTake(length);
        if (pages != null) {
            stuckChecks = 0;
            extent.request(tiers, pages, Math.min(length, pages.capacity()), window, inbox);
        } else if (window.reads() == 0 && !stuckCheckDue) {
            // An abandoned read still writes to our pages, and nobody tells us when it is done.
            stuckCheckDue = true;
            inbox.postAfter(STUCK_CHECK, this::checkNotStuck);
        }
        return pages != null;
    }

    private void checkNotStuck() throws IOException {
        stuckCheckDue = false;
        if (++stuckChecks > tiers.settings().ioTimeout().dividedBy(STUCK_CHECK)) {
            throw new IOException(
                    "A read that timed out still holds the gate's memory: a disk or store hangs ("
                            + ShuffleOptions.IO_TIMEOUT.key()
                            + ").");
        }
    }
}
