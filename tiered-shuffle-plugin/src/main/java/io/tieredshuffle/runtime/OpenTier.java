package io.tieredshuffle.runtime;

import io.tieredshuffle.ShuffleOptions;
import io.tieredshuffle.api.SharedTier;
import io.tieredshuffle.api.Tier;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.api.TierException;
import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.TierSpec;

import org.apache.flink.annotation.Internal;
import org.apache.flink.metrics.Counter;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.util.TimeUtils;

import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ScheduledExecutorService;
import java.util.function.Supplier;

/** A running tier, with its metrics. */
@Internal
public final class OpenTier {
    /** The tier's place among those in force. */
    public final int index;

    public final String name;
    public final TierSpec spec;
    public final Tier tier;

    private final ScheduledExecutorService timer;
    private final Duration limit;
    private final Counter bytesWritten;
    private final Counter segmentsWritten;
    private final Counter bytesRead;
    private final Counter segmentsRead;
    private final Counter full;
    private final Counter failed;
    private final Counter recovered;

    OpenTier(
            int index,
            TierFactory factory,
            TierSpec spec,
            TierContext context,
            ScheduledExecutorService timer)
            throws IOException {
        this.index = index;
        this.spec = spec;
        this.timer = timer;
        name = factory.name();
        // Later than the tier's own time-out, whose message says more.
        limit = context.ioTimeout().multipliedBy(2);
        MetricGroup group = context.metrics();
        bytesWritten = Meters.counter(group, "bytesWritten");
        segmentsWritten = Meters.counter(group, "segmentsWritten");
        bytesRead = Meters.counter(group, "bytesRead");
        segmentsRead = Meters.counter(group, "segmentsRead");
        full = Meters.counter(group.addGroup("reason", "full"), "switches");
        failed = Meters.counter(group.addGroup("reason", "failed"), "switches");
        recovered = Meters.counter(group.addGroup("reason", "recovered"), "switches");
        tier = factory.open(context);
    }

    public boolean is(TierSpec.Kind kind) {
        return spec.kind() == kind;
    }

    public SharedTier shared() {
        return (SharedTier) tier;
    }

    /** Calls the tier. The result fails if it throws or never answers, and can be cancelled. */
    public <T> CompletableFuture<T> call(Supplier<CompletableFuture<T>> request) {
        CompletableFuture<T> work = Futures.attempt(request);
        if (!work.isDone()) {
            Futures.after(timer, limit, work, () -> work.completeExceptionally(silence()));
        }
        return work;
    }

    public void countWritten(int bytes, int segments) {
        bytesWritten.inc(bytes);
        segmentsWritten.inc(segments);
    }

    public void countRead(int bytes, int segments) {
        bytesRead.inc(bytes);
        segmentsRead.inc(segments);
    }

    /** A partition that was writing here had to go to a lower tier. */
    public void countSwitchAway(Throwable reason) {
        (reason instanceof TierException && ((TierException) reason).isFull() ? full : failed)
                .inc();
    }

    /** A partition came back from a lower tier. */
    public void countSwitchBack() {
        recovered.inc();
    }

    private IOException silence() {
        return new IOException(
                "no answer within "
                        + TimeUtils.formatWithHighestUnit(limit)
                        + ", twice "
                        + ShuffleOptions.IO_TIMEOUT.key());
    }
}
