package io.tieredshuffle.cli;

import io.tieredshuffle.api.Findings;
import io.tieredshuffle.api.Housekeeping;
import io.tieredshuffle.api.Options;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.api.TierPartition;
import io.tieredshuffle.runtime.Futures;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.time.Instant;
import java.util.Locale;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.LongSupplier;
import org.apache.flink.api.common.JobID;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.node.ObjectNode;

/** Does in a store all that a job would: writes, reads, lists and deletes. */
final class Probe {
    private static final int SMALL_BYTES = 1 << 10;
    private static final int LARGE_BYTES = 16 << 20;

    /** If the tool is killed, a sweep removes the probe after this time. */
    private static final Duration LEASE = Duration.ofHours(1);

    private final Store store;
    private final Findings findings;
    private final PartitionId id;
    private final LongSupplier nanoClock;
    private int batches;

    Probe(Store store, Findings findings, Instant now, LongSupplier nanoClock) {
        id = new PartitionId(Run.start(new JobID(), now, LEASE), UUID.randomUUID());
        this.nanoClock = nanoClock;
        this.store = store;
        this.findings = findings;
    }

    void run(ObjectNode json) {
        try {
            store.keepHouse(Housekeeping::probe);
        } catch (IOException e) {
            findings.error(Futures.describe(e));
            return;
        }
        try {
            measure(json);
        } catch (IOException e) {
            findings.error(Futures.describe(e));
        }
        try {
            store.keepHouse(house -> house.delete(id.run(), Set.of()));
            expectListed(0);
        } catch (IOException e) {
            findings.error("The probe " + id.run() + " may be left behind: " + Futures.describe(e));
        }
    }

    private void measure(ObjectNode json) throws IOException {
        TierPartition partition = store.open.tier.create(id);
        // The first round opens connections and loads classes.
        roundTrip(partition, SMALL_BYTES);
        double[] small = roundTrip(partition, SMALL_BYTES);
        int size = Math.min(LARGE_BYTES, store.open.tier.maxBatchBytes());
        double[] large = roundTrip(partition, size);
        expectListed(batches);

        long writeRate = Math.round(size / large[0] * 1000);
        long readRate = Math.round(size / large[1] * 1000);
        json.put("writeMillis", small[0]).put("readMillis", small[1]);
        json.put("writeBytesPerSecond", writeRate).put("readBytesPerSecond", readRate);
        findings.note(
                String.format(
                        Locale.ROOT,
                        "%s takes %.1f ms to write and %.1f ms to read.",
                        Options.formatBytes(SMALL_BYTES),
                        small[0],
                        small[1]));
        findings.note(
                String.format(
                        "%s in one stream is written at %s/s and read at %s/s.",
                        Options.formatBytes(size),
                        Options.formatBytes(writeRate),
                        Options.formatBytes(readRate)));
    }

    /** Returns the milliseconds to write and to read. */
    private double[] roundTrip(TierPartition partition, int size) throws IOException {
        byte[] bytes = new byte[size];
        ThreadLocalRandom.current().nextBytes(bytes);
        long start = nanoClock.getAsLong();
        long address = store.write(partition, batches++, ByteBuffer.wrap(bytes));
        long written = nanoClock.getAsLong();
        ByteBuffer back = store.read(id, address, 0, size);
        long read = nanoClock.getAsLong();
        if (!back.equals(ByteBuffer.wrap(bytes))) {
            throw new IOException("The store gave back other bytes than were written");
        }
        return new double[] {(written - start) / 1e6, (read - written) / 1e6};
    }

    private void expectListed(int expected) throws IOException {
        long listed =
                store.keepHouse(house -> house.contents(id.run())).stream()
                        .map(Housekeeping.Stored::segmentId)
                        .distinct()
                        .count();
        if (listed != expected) {
            throw new IOException(
                    "The store lists "
                            + listed
                            + " batches of the probe, and should list "
                            + expected);
        }
    }
}
