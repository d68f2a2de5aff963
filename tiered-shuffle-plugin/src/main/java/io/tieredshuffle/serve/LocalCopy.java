package io.tieredshuffle.serve;

import io.tieredshuffle.api.FileTier;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.OpenTier;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.annotation.Internal;

/** A batch in a tier of this TaskManager. It can move away at any time, and a read then says so. */
@Internal
public final class LocalCopy {
    private final Catalog catalog;
    private final OpenTier tier;
    private final int segmentId;
    private final long address;

    LocalCopy(Catalog catalog, OpenTier tier, int segmentId, long address) {
        this.catalog = catalog;
        this.tier = tier;
        this.segmentId = segmentId;
        this.address = address;
    }

    /** The caller sets the timeout, so that many small reads can share one. */
    public CompletableFuture<Void> read(int offset, Sink sink) {
        return Futures.attempt(() -> tier.tier.read(catalog.id(), address, offset, sink));
    }

    public boolean isInFile() {
        return tier.tier instanceof FileTier;
    }

    /** Lends bytes of a copy that is in a file. */
    public CompletableFuture<FileTier.Span> lend(int offset, int length) {
        return tier.call(() -> ((FileTier) tier.tier).lend(catalog.id(), address, offset, length));
    }

    /** Returns what to tell the consumer of a failed read, which may only have come too late. */
    public Throwable explain(Throwable failure) {
        if (catalog.isReleased()) {
            return new UnknownPartitionException();
        }
        return catalog.hasLeft(segmentId, tier) ? new MovedException() : Futures.cause(failure);
    }
}
