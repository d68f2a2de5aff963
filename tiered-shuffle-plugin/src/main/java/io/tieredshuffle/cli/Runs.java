package io.tieredshuffle.cli;

import io.tieredshuffle.api.Housekeeping;
import io.tieredshuffle.api.Housekeeping.Stored;
import io.tieredshuffle.api.Options;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.OpenTier;
import io.tieredshuffle.runtime.Tiers;
import java.io.IOException;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.node.ArrayNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.node.ObjectNode;

/** The commands {@code inspect} and {@code sweep}, over the runs in all shared tiers. */
final class Runs {
    private static final String ROW = "%-32s  %10s  %7s  %10s  %-11s  %s";
    private static final Comparator<Run> BY_JOB =
            Comparator.comparing((Run run) -> run.job().toHexString()).thenComparing(Run::name);

    private final Tiers tiers;
    private final Report report;
    private final Progress progress;
    private final Clock clock;
    private final ArrayNode rows;

    Runs(Tiers tiers, Report report, Progress progress, Clock clock) throws IOException {
        if (tiers.all().isEmpty()) {
            throw new IOException(
                    "No remote storage is in use. " + String.join(" ", tiers.settings().off()));
        }
        this.tiers = tiers;
        this.clock = clock;
        this.report = report;
        this.progress = progress;
        rows = report.json().putArray("runs");
    }

    void inspect(boolean verify) throws IOException {
        for (OpenTier tier : tiers.all()) {
            Store store = new Store(tier);
            List<Found> found = list(store, leases(store), "in all");
            if (verify) {
                verify(store, found);
            }
        }
    }

    void sweep(boolean delete) throws IOException {
        for (OpenTier tier : tiers.all()) {
            Store store = new Store(tier);
            List<Found> found = list(store, expired(store), "expired");
            found.forEach(each -> each.json.put("deleted", false));
            if (delete) {
                delete(store, found);
            } else if (!found.isEmpty()) {
                report.line("Nothing was deleted. Add --delete to delete these.");
            }
        }
    }

    private Map<Run, Instant> leases(Store store) throws IOException {
        progress.show("Listing the jobs in the " + store.open.name + " tier");
        Map<Run, Instant> leases = new TreeMap<>(BY_JOB);
        leases.putAll(store.keepHouse(Housekeeping::leases));
        return leases;
    }

    private Map<Run, Instant> expired(Store store) throws IOException {
        // The time is read first, as a lease may be renewed after the listing has passed it.
        Instant now = clock.instant();
        Map<Run, Instant> leases = leases(store);
        leases.values().removeIf(end -> !end.isBefore(now));
        return leases;
    }

    private List<Found> list(Store store, Map<Run, Instant> leases, String which)
            throws IOException {
        report.line(store.open.name + ": " + store.open.spec.settings());
        if (!leases.isEmpty()) {
            report.line(String.format(ROW, "JOB", "PARTITIONS", "BATCHES", "SIZE", "AGE", "LEASE"));
        }
        AtomicLong done = progress.count("Listing jobs", leases.size(), Long::toString);
        List<Found> found = new ArrayList<>();
        for (Map.Entry<Run, Instant> lease : leases.entrySet()) {
            Run run = lease.getKey();
            found.add(
                    show(
                            store,
                            run,
                            lease.getValue(),
                            store.keepHouse(house -> house.contents(run))));
            done.incrementAndGet();
        }
        report.line(
                "Runs "
                        + which
                        + ": "
                        + found.size()
                        + ", with "
                        + Options.formatBytes(bytes(found))
                        + ".");
        return found;
    }

    private Found show(Store store, Run run, Instant leaseEnd, List<Stored> batches) {
        Instant now = clock.instant();
        long partitions = batches.stream().map(Stored::partition).distinct().count();
        long bytes = batches.stream().mapToLong(Stored::size).sum();
        boolean expired = leaseEnd.isBefore(now);
        String lease =
                expired
                        ? "ended " + between(leaseEnd, now) + " ago"
                        : "ends in " + between(now, leaseEnd);
        report.line(
                String.format(
                        ROW,
                        run.job(),
                        partitions,
                        batches.size(),
                        Options.formatBytes(bytes),
                        between(run.created(), now),
                        lease));
        ObjectNode json = rows.addObject().put("tier", store.open.name);
        json.put("job", run.job().toHexString()).put("run", run.name());
        json.put("partitions", partitions).put("batches", batches.size()).put("bytes", bytes);
        json.put("created", run.created().toString()).put("leaseEnds", leaseEnd.toString());
        return new Found(run, bytes, json.put("expired", expired));
    }

    private void verify(Store store, List<Found> found) throws IOException {
        AtomicLong read = progress.count("Verifying", bytes(found), Options::formatBytes);
        Verifier verifier = new Verifier(tiers, store, read);
        for (Found each : found) {
            List<Verifier.Fault> faults = verifier.verify(each.run);
            for (Verifier.Fault fault : faults) {
                Consumer<String> finding = fault.isDamage ? report::damage : report::error;
                finding.accept(fault.text);
            }
            each.json.put("intact", faults.isEmpty());
        }
        report.note("Verified " + Options.formatBytes(read.get()) + ".");
    }

    private void delete(Store store, List<Found> found) throws IOException {
        AtomicLong done = progress.count("Deleting jobs", found.size(), Long::toString);
        List<Found> deleted = new ArrayList<>();
        for (Found each : found) {
            try {
                // The sweep may have taken long, and a JobManager may have come back since.
                if (store.keepHouse(house -> house.deleteIfExpired(each.run, clock.instant()))) {
                    each.json.put("deleted", true);
                    deleted.add(each);
                }
            } catch (IOException e) {
                report.error(Futures.describe(e));
            }
            done.incrementAndGet();
        }
        report.line(
                "Runs deleted: "
                        + deleted.size()
                        + ", with "
                        + Options.formatBytes(bytes(deleted))
                        + ".");
    }

    private static long bytes(List<Found> found) {
        return found.stream().mapToLong(each -> each.bytes).sum();
    }

    private static String between(Instant from, Instant to) {
        Duration time = from.isBefore(to) ? Duration.between(from, to) : Duration.ZERO;
        if (time.toDays() > 0) {
            return time.toDays() + " d " + time.toHoursPart() + " h";
        } else if (time.toHours() > 0) {
            return time.toHours() + " h " + time.toMinutesPart() + " min";
        }
        return time.toMinutes() + " min " + time.toSecondsPart() + " s";
    }

    /** A run, and its place in the result. */
    private static final class Found {
        final Run run;
        final long bytes;
        final ObjectNode json;

        Found(Run run, long bytes, ObjectNode json) {
            this.run = run;
            this.bytes = bytes;
            this.json = json;
        }
    }
}
