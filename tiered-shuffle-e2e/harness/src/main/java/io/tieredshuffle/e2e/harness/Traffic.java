package io.tieredshuffle.e2e.harness;

import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** What the tiers of a cluster have carried since this object was created. */
public final class Traffic {
    private static final List<String> TIERS = List.of("memory", "disk", "remote");

    private final Metrics metrics;
    private final long rawBefore;
    private final long packsBefore;
    private final Map<String, Long> writtenBefore = new HashMap<>();
    private final Map<String, Long> readBefore = new HashMap<>();

    /** Starts counting. */
    public Traffic(Cluster cluster) {
        metrics = cluster.metrics();
        rawBefore = metrics.shuffle("Tiered.rawBytes");
        packsBefore = metrics.shuffle("Tiered.packs");
        for (String tier : TIERS) {
            writtenBefore.put(tier, metrics.written(tier));
            readBefore.put(tier, metrics.read(tier));
        }
    }

    /** Returns the bytes that producers handed over, before compression. */
    public long raw() {
        return metrics.shuffle("Tiered.rawBytes") - rawBefore;
    }

    /** Returns how many packs have been stored. */
    public long packs() {
        return metrics.shuffle("Tiered.packs") - packsBefore;
    }

    /** Returns the bytes written to one tier. */
    public long written(String tier) {
        return metrics.written(tier) - writtenBefore.getOrDefault(tier, 0L);
    }

    /** Returns the bytes read from one tier. */
    public long read(String tier) {
        return metrics.read(tier) - readBefore.getOrDefault(tier, 0L);
    }

    /** Returns the bytes written to all tiers. */
    public long written() {
        return TIERS.stream().mapToLong(this::written).sum();
    }

    /** Returns the bytes read from all tiers. */
    public long read() {
        return TIERS.stream().mapToLong(this::read).sum();
    }

    /** Throws unless at least so many bytes of records went into the tiers, and came out again. */
    public void assertCarried(long bytes) {
        // No test's records shrink to less than an eighth.
        if (raw() < bytes || written() <= bytes / 8 || read() <= bytes / 8) {
            throw new AssertionError("Expected " + bytes + " bytes, but the tiers carried " + this);
        }
    }

    /** Throws unless data has moved to remote storage in packs, and was read from there. */
    public void assertPacked() {
        if (packs() == 0 || read("remote") == 0) {
            throw new AssertionError("Expected packs to be read, but the tiers carried " + this);
        }
    }

    @Override
    public String toString() {
        return raw()
                + " raw, "
                + written()
                + " written, "
                + read()
                + " read, "
                + packs()
                + " packs";
    }
}
