package io.tieredshuffle.api;

import java.time.Duration;
import java.util.function.Consumer;
import org.apache.flink.annotation.PublicEvolving;
import org.apache.flink.util.Preconditions;

/** What a tier declares about itself. Immutable: each {@code with} method returns a copy. */
@PublicEvolving
public final class TierSpec {
    /** Who can read a tier, and for how long. */
    public enum Kind {
        /**
         * Hands segments to a consumer that is already reading, once. It is offered one
         * subpartition at a time, on the producer's thread, so its write must finish at once.
         */
        TRANSIENT,
        /** Keeps segments until release. Consumers read through the producer's TaskManager. */
        LOCAL,
        /** Any process can read it. The tier is a {@link SharedTier}. */
        SHARED
    }

    private final Kind kind;
    private final String settings;
    private boolean on = true;
    private int segmentBytes = 4 << 20;
    private int writeBuffers;
    private int readBuffers;
    private Duration maxDelay = Duration.ofSeconds(1);
    private long diskQuota = Long.MAX_VALUE;
    private long stagingHeadroom;

    private TierSpec(Kind kind, String settings) {
        this.kind = kind;
        this.settings = settings;
    }

    /**
     * A tier that can be used.
     *
     * @param settings the limits in force, for the log, with no credentials. For a shared tier it
     *     names the store, and must be the same on the JobManager and on every TaskManager.
     */
    public static TierSpec of(Kind kind, String settings) {
        return new TierSpec(kind, settings);
    }

    /** A tier that is not set up, with the cure, such as "set some.option". */
    public static TierSpec off(Kind kind, String cure) {
        TierSpec spec = new TierSpec(kind, cure);
        spec.on = false;
        return spec;
    }

    /** Ends a batch when one subpartition has this many stored bytes in it. Default: 4 MiB. */
    public TierSpec withSegmentBytes(int bytes) {
        Preconditions.checkArgument(bytes > 0, "A segment size must be positive");
        return with(spec -> spec.segmentBytes = bytes);
    }

    /**
     * Adds network buffers to the minimum of every partition and of every gate, so that work for
     * this tier goes on when no other memory is free. Default: none.
     */
    public TierSpec withExclusiveBuffers(int toWrite, int toRead) {
        Preconditions.checkArgument(toWrite >= 0 && toRead >= 0, "Buffers cannot be negative");
        return with(spec -> spec.writeBuffers = toWrite).with(spec -> spec.readBuffers = toRead);
    }

    /** How long a waiting consumer's records are held back to make a batch. Default: 1 s. */
    public TierSpec withMaxDelay(Duration delay) {
        return with(spec -> spec.maxDelay = delay);
    }

    /** The most bytes that all tiers together may keep on local disk. Default: no limit. */
    public TierSpec withDiskQuota(long bytes) {
        return with(spec -> spec.diskQuota = bytes);
    }

    /**
     * Declares that writes pass through local disk, and start only if this much of it is free. See
     * {@link TierContext#stagingBytes}. Default: 0, no staging.
     */
    public TierSpec withStagingHeadroom(long bytes) {
        return with(spec -> spec.stagingHeadroom = bytes);
    }

    public Kind kind() {
        return kind;
    }

    public boolean isOn() {
        return on;
    }

    /** The limits in force or, for a tier that is off, the cure. */
    public String settings() {
        return settings;
    }

    public int segmentBytes() {
        return segmentBytes;
    }

    public int writeBuffers() {
        return writeBuffers;
    }

    public int readBuffers() {
        return readBuffers;
    }

    public Duration maxDelay() {
        return maxDelay;
    }

    public long diskQuota() {
        return diskQuota;
    }

    public long stagingHeadroom() {
        return stagingHeadroom;
    }

    private TierSpec with(Consumer<TierSpec> change) {
        TierSpec copy = new TierSpec(kind, settings);
        copy.on = on;
        copy.segmentBytes = segmentBytes;
        copy.writeBuffers = writeBuffers;
        copy.readBuffers = readBuffers;
        copy.maxDelay = maxDelay;
        copy.diskQuota = diskQuota;
        copy.stagingHeadroom = stagingHeadroom;
        change.accept(copy);
        return copy;
    }
}
