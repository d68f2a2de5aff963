package io.tieredshuffle.read;

import io.tieredshuffle.format.DamagedException;
import io.tieredshuffle.format.Ending;
import io.tieredshuffle.format.Listing;
import io.tieredshuffle.format.Location;
import io.tieredshuffle.format.Manifest;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.Tiers;

import org.jspecify.annotations.Nullable;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Finds the batches of channels: from the producer or, if that is gone, from the manifest. */
final class Locator {
    /**
     * A producer that may not have started yet gets this many chances before the store is asked.
     */
    private static final int FAILURES_BEFORE_MANIFEST = 5;

    /** The heap for located batches is bounded by this many, or by two for each channel. */
    private static final int MAX_LOCATED = 4096;

    /** Told when a channel has more batches, or its ending. */
    interface Listener {
        void located(Channel channel) throws IOException;
    }

    private final Tiers tiers;
    private final ReadCaches caches;
    private final Inbox inbox;
    private final Listener listener;
    private final int perChannel;

    Locator(Tiers tiers, ReadCaches caches, Inbox inbox, int channels, Listener listener) {
        perChannel = Math.max(2, MAX_LOCATED / channels);
        this.tiers = tiers;
        this.caches = caches;
        this.inbox = inbox;
        this.listener = listener;
    }

    /** Asks for more batches, unless that is under way or there are no more. */
    void request(Channel channel) {
        if (channel.locating == null && channel.ending == Ending.NONE) {
            askProducer(channel);
        }
    }

    private void askProducer(Channel channel) {
        Source source = channel.source;
        Listing whole = caches.wholeListing(source.id);
        CompletableFuture<Listing> answer =
                whole == null
                        ? source.producer.locate(
                                source.ticket, channel.first, channel.last, channel.nextSegment)
                        : CompletableFuture.completedFuture(
                                whole.locate(channel.first, channel.last, channel.nextSegment));
        channel.locating = answer;
        answer.whenComplete(
                (listing, error) -> {
                    if (error != null) {
                        inbox.post(() -> failed(channel, Futures.cause(error)));
                        return;
                    }
                    if (whole == null) {
                        caches.offer(source.id, listing);
                    }
                    inbox.post(() -> accept(channel, listing));
                });
    }

    private void failed(Channel channel, Throwable error) throws IOException {
        Source source = channel.source;
        if (!Channel.isAbsence(error)) {
            throw channel.lost(Futures.describe(error), error);
        }
        boolean started = source.settled || channel.avoidProducer;
        if (source.durable && (started || channel.failures() >= FAILURES_BEFORE_MANIFEST)) {
            inbox.detach(caches.manifest(source.id))
                    .whenComplete(
                            (manifest, unreadable) ->
                                    inbox.post(() -> read(channel, manifest, unreadable, error)));
        } else {
            retry(channel, error);
        }
    }

    private void read(
            Channel channel, Manifest manifest, @Nullable Throwable unreadable, Throwable absence)
            throws IOException {
        if (unreadable == null) {
            channel.avoidProducer = true;
            accept(channel, manifest.locate(channel.first, channel.last, channel.nextSegment));
            return;
        }
        try {
            retry(channel, absence);
        } catch (LostPartitionException e) {
            String message = e.getMessage() + " " + Futures.describe(unreadable);
            throw channel.lost(message, Futures.cause(unreadable));
        }
    }

    private void retry(Channel channel, Throwable absence) throws LostPartitionException {
        Duration delay = channel.backOff(absence, tiers.settings().peerTimeout());
        inbox.postAfter(delay, () -> askProducer(channel));
    }

    private void accept(Channel channel, Listing listing) throws IOException {
        List<Location> batches = listing.locations;
        boolean advances =
                batches.isEmpty()
                        ? listing.ending != Ending.NONE && listing.next >= channel.nextSegment
                        : batches.get(0).segmentId >= channel.nextSegment;
        if (!advances) {
            String message = "Its listing does not go on from segment " + channel.nextSegment + ".";
            throw channel.lost(message, new DamagedException(message));
        }
        boolean whole = batches.size() <= perChannel;
        for (Location batch : whole ? batches : batches.subList(0, perChannel)) {
            channel.located.add(new Extent(channel, batch));
        }
        channel.nextSegment = whole ? listing.next : batches.get(perChannel).segmentId;
        channel.ending = whole ? listing.ending : Ending.NONE;
        channel.locating = null;
        channel.madeProgress();
        listener.located(channel);
    }
}
