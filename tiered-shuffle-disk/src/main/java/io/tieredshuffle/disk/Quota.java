package io.tieredshuffle.disk;

import io.tieredshuffle.api.Options;
import io.tieredshuffle.api.TierException;
import java.util.Optional;
import javax.annotation.concurrent.GuardedBy;

/** Keeps the bytes in all folders within {@code max-size}. Thread-safe. */
final class Quota {
    private final long maxSize;
    private final long stagingBytes;

    /** A batch counts from before its write until its file is deleted and closed. */
    @GuardedBy("this")
    private long used;

    /** The used bytes that no deletion under way will give back. */
    @GuardedBy("this")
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

    /** What may still be taken, or {@link Long#MAX_VALUE} if there is no quota. */
    synchronized long room() {
        return maxSize < 0 ? Long.MAX_VALUE : limit() - used;
    }

    synchronized void take(long bytes) throws TierException {
        if (bytes > room()) {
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

    @GuardedBy("this")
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
