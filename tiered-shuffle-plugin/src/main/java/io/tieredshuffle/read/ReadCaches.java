package io.tieredshuffle.read;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Sink;
import io.tieredshuffle.api.TierSpec;
import io.tieredshuffle.buffer.ReadBuffer;
import io.tieredshuffle.format.BatchIndex;
import io.tieredshuffle.format.DamagedException;
import io.tieredshuffle.format.Listing;
import io.tieredshuffle.format.Location;
import io.tieredshuffle.format.Manifest;
import io.tieredshuffle.runtime.OpenTier;
import io.tieredshuffle.runtime.Tiers;

import org.apache.flink.annotation.Internal;
import org.jspecify.annotations.Nullable;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.Function;

/** The listings, indexes and manifests that the consumers of a TaskManager share. Thread-safe. */
@Internal
public final class ReadCaches {
    private static final int MAX_BYTES = 16 << 20;
    private static final int MAX_LISTING_BYTES = 4 << 20;

    private final Tiers tiers;
    private final Cache<List<Object>, BatchIndex> indexes =
            new Cache<>(MAX_BYTES, index -> BatchIndex.bytes(index.count()));

    // A location takes twice as much on the heap as in the store.
    private final Cache<UUID, Manifest> manifests =
            new Cache<>(MAX_BYTES, manifest -> 2 * manifest.bytes());

    private final Cache<UUID, Listing> listings =
            new Cache<>(MAX_LISTING_BYTES, listing -> 2 * listing.bytes());

    public ReadCaches(Tiers tiers) {
        this.tiers = tiers;
    }

    /** Reads and verifies the manifest of a durable partition. It fails if there is none. */
    public static CompletableFuture<Manifest> readManifest(Tiers tiers, PartitionId partition) {
        OpenTier tier = tiers.manifests();
        return tier.call(() -> tier.shared().readManifest(partition, Manifest.MAX_BYTES))
                .thenApply(bytes -> parse(bytes, partition));
    }

    CompletableFuture<Manifest> manifest(PartitionId partition) {
        return manifests.get(partition.id(), () -> readManifest(tiers, partition));
    }

    /** Returns all batches of a finished partition, if its producer has listed them before. */
    @Nullable Listing wholeListing(PartitionId partition) {
        return listings.getIfPresent(partition.id());
    }

    /** Keeps a producer's answer if it will do for every other consumer too. */
    void offer(PartitionId partition, Listing listing) {
        if (listing.isWhole() && listing.locations.stream().noneMatch(this::isReadOnce)) {
            listings.get(partition.id(), () -> CompletableFuture.completedFuture(listing));
        }
    }

    /** Each copy has its own entry, so that a failure is put down to the right one. */
    CompletableFuture<BatchIndex> index(
            UUID partition,
            Location batch,
            boolean shared,
            Function<Sink, CompletableFuture<Void>> reader) {
        return indexes.get(
                List.of(partition, batch.segmentId, shared),
                () -> {
                    byte[] bytes = new byte[BatchIndex.bytes(batch.count)];
                    return reader.apply(new ReadBuffer(() -> {}, ByteBuffer.wrap(bytes)))
                            .thenApply(ignored -> parse(bytes, partition, batch));
                });
    }

    private boolean isReadOnce(Location batch) {
        return tiers.of(TierSpec.Kind.TRANSIENT).stream()
                .anyMatch(tier -> tier.index == batch.localTier);
    }

    private static BatchIndex parse(byte[] bytes, UUID partition, Location batch) {
        try {
            return BatchIndex.read(ByteBuffer.wrap(bytes), partition, batch.segmentId, batch.size);
        } catch (DamagedException e) {
            throw new CompletionException(e);
        }
    }

    private static Manifest parse(Optional<byte[]> bytes, PartitionId partition) {
        try {
            return Manifest.read(
                    bytes.orElseThrow(
                            () -> new IOException("Remote storage has no manifest of it")),
                    partition.id());
        } catch (IOException e) {
            throw new CompletionException(e);
        }
    }
}
