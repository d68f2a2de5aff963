package io.tieredshuffle.write;

import io.tieredshuffle.api.MovableTier;
import io.tieredshuffle.api.Options;
import io.tieredshuffle.api.TierSpec;
import io.tieredshuffle.format.Location;
import io.tieredshuffle.format.Manifest;
import io.tieredshuffle.move.Mover;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.OpenTier;
import io.tieredshuffle.runtime.Tiers;
import io.tieredshuffle.serve.Catalog;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.StringJoiner;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.TimeUnit;
import javax.annotation.concurrent.GuardedBy;
import org.apache.flink.configuration.TaskManagerOptions;
import org.jspecify.annotations.Nullable;

/**
 * Gives a partition's batches to tiers, and commits them as they are confirmed. The writer calls in
 * and waits here; tiers answer on their own threads.
 */
final class Dispatcher {
    private static final long STUCK_CHECK_MILLIS = 100;

    private final String owner;
    private final Catalog catalog;
    private final Tiers tiers;
    private final Mover mover;
    private final Runnable whileWaiting;
    private final WriteListener listener;
    private final List<OpenTier> transients;

    /** One of these must take each batch. */
    private final List<OpenTier> required;

    /** With a mirror, one of these may take a second copy. */
    private final List<OpenTier> optional;

    @GuardedBy("this")
    private final Set<CompletableFuture<?>> underWay = new HashSet<>();

    @GuardedBy("this")
    private long completions;

    private volatile @Nullable Throwable failure;
    private volatile OpenTier current;
    private boolean leftTransient;

    /** The last argument is run now and then while the writer waits here, on its thread. */
    Dispatcher(
            String owner,
            Catalog catalog,
            Tiers tiers,
            Mover mover,
            WriteListener listener,
            Runnable whileWaiting) {
        this.mover = mover;
        this.whileWaiting = whileWaiting;
        this.owner = owner;
        this.catalog = catalog;
        this.tiers = tiers;
        this.listener = listener;
        transients = tiers.of(TierSpec.Kind.TRANSIENT);
        required =
                catalog.isMirrored()
                        ? tiers.of(TierSpec.Kind.SHARED)
                        : tiers.of(TierSpec.Kind.LOCAL, TierSpec.Kind.SHARED);
        optional = catalog.isMirrored() ? tiers.of(TierSpec.Kind.LOCAL) : List.of();
        current = required.get(0);
    }

    /** The tier that is likely to take the next batch, and so decides its size. */
    TierSpec nextInLine() {
        return current.spec;
    }

    /**
     * Offers one subpartition's batch to the transient tiers, closes it, and tells if one took it.
     */
    boolean offer(SealedBatch batch) {
        try (batch) {
            for (OpenTier tier : transients) {
                Throwable decline = writeAtOnce(batch, tier);
                if (decline == null) {
                    if (leftTransient) {
                        tier.countSwitchBack();
                    }
                    leftTransient = false;
                    catalog.commit(batch.locatedIn(tier.index, Location.NO_TIER, 0), batch.index);
                    return true;
                } else if (!leftTransient) {
                    tier.countSwitchAway(Futures.cause(decline));
                }
            }
            leftTransient = true;
            tiers.memory().noteShortage();
            return false;
        }
    }

    /** Starts to store a partition's only batch, which a transient tier may keep. */
    void storeWhole(SealedBatch batch) {
        Optional<OpenTier> keeper =
                transients.stream()
                        .filter(
                                tier ->
                                        tier.tier instanceof MovableTier
                                                && writeAtOnce(batch, tier) == null)
                        .findFirst();
        keeper.ifPresent(tier -> catalog.keepWhole());
        if (keeper.isEmpty() || catalog.isMirrored()) {
            store(batch, keeper);
            return;
        }
        try (batch) {
            catalog.commit(batch.locatedIn(keeper.get().index, Location.NO_TIER, 0), batch.index);
        }
    }

    /** Starts to store a batch, and closes it in the end. */
    void store(SealedBatch batch) {
        store(batch, Optional.empty());
    }

    private void store(SealedBatch batch, Optional<OpenTier> localCopy) {

        Placement main = new Placement(batch, catalog, required, tiers, mover, /* retries= */ true);
        CompletableFuture<Optional<OpenTier>> copied = new CompletableFuture<>();
        CompletableFuture<Void> stored =
                main.result
                        .exceptionally(
                                declines -> {
                                    throw new CompletionException(noTier(batch, declines));
                                })
                        .thenAcceptBoth(copied, (tier, copy) -> commit(batch, main, tier, copy));
        Futures.cancelWith(stored, main.result);
        track(stored, batch::close);
        main.start();
        if (optional.isEmpty() || localCopy.isPresent()) {
            copied.complete(localCopy);
        } else {
            Placement copy =
                    new Placement(batch, catalog, optional, tiers, mover, /* retries= */ false);
            copy.result.whenComplete((tier, error) -> copied.complete(Optional.ofNullable(tier)));
            Futures.cancelWith(stored, copy.result);
            copy.start();
        }
    }

    /** Starts to write the manifest. */
    void store(Manifest manifest) throws IOException {
        if (manifest.bytes() > Manifest.MAX_BYTES) {
            throw new IOException(
                    String.format(
                            "\"%s\" wrote %d batches, too many for a manifest. Raise the"
                                    + " parallelism, or %s.",
                            owner,
                            manifest.batches().size(),
                            TaskManagerOptions.NETWORK_BATCH_SHUFFLE_READ_MEMORY.key()));
        }
        OpenTier tier = tiers.manifests();
        byte[] bytes = manifest.write(catalog.id().id());
        track(tier.call(() -> tier.shared().writeManifest(catalog.id(), bytes)), () -> {});
    }

    /** Makes every later call of the writer fail, and cancels what is under way. */
    void fail(Throwable cause) {
        List<CompletableFuture<?>> cancelled;
        synchronized (this) {
            if (failure == null) {
                failure = cause;
            }
            cancelled = new ArrayList<>(underWay);
            notifyAll();
        }
        cancelled.forEach(work -> work.cancel(false));
    }

    void checkHealthy() throws IOException {
        Throwable cause = failure;
        if (cause != null) {
            throw new IOException(Futures.describe(cause), cause);
        }
        if (catalog.isReleased()) {
            throw new IOException("The output of \"" + owner + "\" has been released.");
        }
    }

    synchronized boolean isIdle() {
        return underWay.isEmpty();
    }

    /** Counts finished writes. Read it before looking for pages, and pass it to the wait. */
    synchronized long completions() {
        return completions;
    }

    /**
     * Waits for a write to finish, which it does in bounded time. With none under way it waits a
     * moment only: a tier that timed out still holds our pages, and nobody tells us when it lets
     * go.
     */
    void awaitCompletion(long seen) throws IOException {
        long start = tiers.clock().relativeTimeNanos();
        listener.blocked(true);
        try {
            do {
                whileWaiting.run();
            } while (waitAMoment(seen));
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new InterruptedIOException("Interrupted while writing shuffle data");
        } finally {
            listener.blocked(false);
            long nanos = tiers.clock().relativeTimeNanos() - start;
            tiers.meters().blockedMillis.inc(TimeUnit.NANOSECONDS.toMillis(nanos));
        }
        checkHealthy();
    }

    /** Tells whether to go on waiting. */
    @SuppressWarnings("WaitNotInLoop") // The caller has the loop.
    private synchronized boolean waitAMoment(long seen) throws InterruptedException {
        if (completions == seen && failure == null) {
            wait(STUCK_CHECK_MILLIS);
        }
        return completions == seen && failure == null && !underWay.isEmpty();
    }

    void awaitIdle() throws IOException {
        for (long seen = completions(); !isIdle(); seen = completions()) {
            awaitCompletion(seen);
        }
        checkHealthy();
    }

    @SuppressWarnings("CollectionUndefinedEquality") // Futures are told apart by identity.
    private void track(CompletableFuture<?> work, Runnable free) {
        synchronized (this) {
            underWay.add(work);
        }
        work.whenComplete(
                (ignored, error) -> {
                    // The writer must find the pages and the failure when it wakes.
                    free.run();
                    if (error != null && failure == null) {
                        fail(Futures.cause(error));
                    }
                    synchronized (this) {
                        underWay.remove(work);
                        completions++;
                        notifyAll();
                    }
                });
        if (failure != null) {
            work.cancel(false);
        }
    }

    /** Returns why a transient tier declines a batch, or null if it has taken it. */
    private @Nullable Throwable writeAtOnce(SealedBatch batch, OpenTier tier) {
        CompletableFuture<Void> write = batch.writeTo(tier, catalog.in(tier));
        write.cancel(false);
        return Futures.failureOf(write);
    }

    private void commit(SealedBatch batch, Placement main, OpenTier tier, Optional<OpenTier> copy) {
        noteSwitch(main, tier);
        if (tier.is(TierSpec.Kind.SHARED)) {
            long address = catalog.in(tier).locate(batch.segmentId).orElseThrow(() -> lost(tier));
            int local = copy.map(second -> second.index).orElse(Location.NO_TIER);
            catalog.commit(batch.locatedIn(local, tier.index, address), batch.index);
        } else {
            catalog.commit(batch.locatedIn(tier.index, Location.NO_TIER, 0), batch.index);
        }
    }

    private IllegalStateException lost(OpenTier tier) {
        return new IllegalStateException(
                "The " + tier.name + " tier no longer has a batch of \"" + owner + "\"");
    }

    private synchronized void noteSwitch(Placement placement, OpenTier tier) {
        Throwable decline = placement.declineOf(current);
        if (tier.index > current.index && decline != null) {
            current.countSwitchAway(decline);
        } else if (tier.index < current.index) {
            tier.countSwitchBack();
        }
        current = tier;
        if (tier.index == required.get(0).index) {
            tiers.spillLog().kept(tier.name);
        } else {
            tiers.spillLog().spilled(tier.name, placement::reasons);
        }
    }

    private IOException noTier(SealedBatch batch, Throwable declines) {
        StringJoiner message = new StringJoiner(" ");
        String size = Options.formatBytes(batch.size());
        message.add("No tier can take " + size + " of \"" + owner + "\".");
        message.add(Futures.describe(declines));
        tiers.settings().off().forEach(message::add);
        IOException error = new IOException(message.toString());
        Arrays.stream(declines.getSuppressed()).forEach(error::addSuppressed);
        return error;
    }
}
