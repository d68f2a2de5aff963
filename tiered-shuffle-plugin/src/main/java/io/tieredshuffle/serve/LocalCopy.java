package io.tieredshuffle.serve;

import io.tieredshuffle.api.FileTier;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.runtime.OpenTier;

import org.apache.flink.annotation.Internal;

import java.util.concurrent.CompletableFuture;

/** A batch in a tier of this TaskManager. */
@Internal
public final class LocalCopy {
    private final OpenTier tier;
    private final PartitionId partition;
    private final long address;

    LocalCopy(OpenTier tier, PartitionId partition, long address) {
        this.tier = tier;
        this.partition = partition;
        this.address = address;
    }

    public CompletableFuture<Void> read(int offset, Sink sink) {
        return tier.call(() -> tier.tier.read(partition, address, offset, sink));
    }

    public boolean isInFile() {
        return tier.tier instanceof FileTier;
    }

    /** For a copy that is in a file. */
    public CompletableFuture<FileTier.Span> lend(int offset, int length) {
        return tier.call(() -> ((FileTier) tier.tier).lend(partition, address, offset, length));
    }
}
