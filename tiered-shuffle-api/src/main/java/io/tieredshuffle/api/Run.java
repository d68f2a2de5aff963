package io.tieredshuffle.api;

import java.io.Serializable;
import java.security.SecureRandom;
import java.time.Duration;
import java.time.Instant;
import java.util.Locale;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.flink.annotation.PublicEvolving;
import org.apache.flink.api.common.JobID;
import org.jspecify.annotations.Nullable;

/**
 * One life of a job, whose stored data shares a lease. Job IDs can repeat, so a run has a random
 * part. Its first lease is in its name, so a short job never has to write one.
 */
@PublicEvolving
public final class Run implements Serializable {
    private static final long serialVersionUID = 1L;
    private static final Pattern NAME =
            Pattern.compile("run-([1-9]\\d{0,14})-([1-9]\\d{0,14})-([0-9a-f]{16})");
    private static final SecureRandom RANDOM = new SecureRandom();

    private final JobID job;
    private final long createdMillis;
    private final long leaseMillis;
    private final long random;

    private Run(JobID job, long createdMillis, long leaseMillis, long random) {
        this.job = job;
        this.createdMillis = createdMillis;
        this.leaseMillis = leaseMillis;
        this.random = random;
    }

    /** Returns a run unlike any other. */
    public static Run start(JobID job, Instant now, Duration lease) {
        return new Run(job, now.toEpochMilli(), lease.toMillis(), RANDOM.nextLong());
    }

    /** The reverse of {@link #name}. Gives nothing for any other text. */
    public static Optional<Run> parse(JobID job, String name) {
        Matcher parts = NAME.matcher(name);
        if (!parts.matches()) {
            return Optional.empty();
        }
        long created = Long.parseLong(parts.group(1));
        long lease = Long.parseLong(parts.group(2));
        return Optional.of(
                new Run(job, created, lease, Long.parseUnsignedLong(parts.group(3), 16)));
    }

    public JobID job() {
        return job;
    }

    public Instant created() {
        return Instant.ofEpochMilli(createdMillis);
    }

    /** How long the run's data is kept after its creation or its last renewal. */
    public Duration lease() {
        return Duration.ofMillis(leaseMillis);
    }

    /** Safe as part of a path. */
    public String name() {
        return String.format(Locale.ROOT, "run-%d-%d-%016x", createdMillis, leaseMillis, random);
    }

    @Override
    public boolean equals(@Nullable Object other) {
        if (!(other instanceof Run)) {
            return false;
        }
        Run that = (Run) other;
        return random == that.random
                && createdMillis == that.createdMillis
                && leaseMillis == that.leaseMillis
                && job.equals(that.job);
    }

    @Override
    public int hashCode() {
        return Long.hashCode(random);
    }

    @Override
    public String toString() {
        return job + "/" + name();
    }
}
