package io.tieredshuffle.flink;

import io.tieredshuffle.api.Housekeeping;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.api.TierSpec;
import io.tieredshuffle.tier.Futures;
import io.tieredshuffle.tier.OpenTier;
import io.tieredshuffle.tier.Tiers;
import java.time.Instant;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.function.Predicate;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Housekeeping in all shared tiers. Nothing here waits, and a failure is logged. Thread-safe. */
final class Leases {
    private static final Logger LOG = LoggerFactory.getLogger(Leases.class);

    /** A lease thus survives two failed renewals. */
    private static final int RENEWALS_PER_LEASE = 4;

    private final Tiers tiers;
    private final List<OpenTier> shared;

    Leases(Tiers tiers) {
        this.tiers = tiers;
        shared = tiers.of(TierSpec.Kind.SHARED);
    }

    /** Repeats a chore often enough to keep leases alive, if there is a shared tier. */
    void every(Runnable chore) {
        if (!shared.isEmpty()) {
            long period = tiers.settings().lease().toMillis() / RENEWALS_PER_LEASE;
            tiers.timer().scheduleWithFixedDelay(chore, period, period, TimeUnit.MILLISECONDS);
        }
    }

    void renew(Run run) {
        inAll("renew the lease of " + run, house -> house.renew(run));
    }

    void delete(PartitionId partition) {
        inAll("delete " + partition, house -> house.delete(partition));
    }

    void delete(Run run, Set<PartitionId> keep) {
        inAll("delete " + run, house -> house.delete(run, keep));
    }

    /** Deletes the runs whose leases have ended, unless we know them to be alive. */
    void sweep(Predicate<Run> alive) {
        inAll(
                "look for expired data",
                house ->
                        house.leases()
                                .thenAccept(
                                        ends ->
                                                ends.forEach(
                                                        (run, end) -> {
                                                            if (end.isBefore(Instant.now())
                                                                    && !alive.test(run)) {
                                                                LOG.info(
                                                                        "Deleting the shuffle data"
                                                                            + " of {}, whose lease"
                                                                            + " ended at {}.",
                                                                        run,
                                                                        end);
                                                                delete(run, Set.of());
                                                            }
                                                        })));
    }

    private void inAll(String what, Function<Housekeeping, CompletableFuture<Void>> chore) {
        for (OpenTier tier : shared) {
            Futures.attempt(() -> chore.apply(tier.shared().housekeeping()))
                    .whenComplete(
                            (ignored, error) -> {
                                if (error != null) {
                                    LOG.warn(
                                            "The {} tier could not {}: {}",
                                            tier.name,
                                            what,
                                            Futures.describe(error));
                                }
                            });
        }
    }
}
