package io.tieredshuffle.disk;

import io.tieredshuffle.api.Options;
import io.tieredshuffle.api.TierException;
import java.util.Optional;

/** Keeps the bytes in all folders within {@code max-size}. Thread-safe. */
final class Quota {
    private final long maxSize;
    private final long stagingBytes;

    /** Counted from before a write until its file is deleted and closed. */
    private long used;

    /** The part of it that is written and not released, and so will not go by itself. */
    private long kept;

    Quota(Optional<Long> maxSize, long stagingBytes) {
        this.maxSize = maxSize.orElse(-1L);
        this.stagingBytes = stagingBytes;
    }

    /** What staging leaves of the quota, or -1 if there is none. */
    long limit() {
        return maxSize < 0 ? -1 : Math.max(0, maxSize - stagingBytes);
    }

    synchronized long used() {
        return used;
    }

    synchronized void take(long bytes) throws TierException {
        if (maxSize >= 0 && bytes > limit() - used) {
            TierException full = TierException.full(reason());
            throw bytes <= limit() - kept ? full.forNow() : full;
        }
        used += bytes;
    }

    synchronized void giveBack(long bytes) {
        used -= bytes;
    }

    synchronized void addKept(long bytes) {
        kept += bytes;
    }

    private String reason() {
        String staging =
                stagingBytes == 0
                        ? ""
                        : " and " + Options.formatBytes(stagingBytes) + " is kept for uploads";
        return String.format(
                "%s of the quota is in use%s (%s: %s).",
                Options.formatBytes(used),
                staging,
                DiskOptions.MAX_SIZE.key(),
                Options.formatBytes(maxSize));
    }
}
