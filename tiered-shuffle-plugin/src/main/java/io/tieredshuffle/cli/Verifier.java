package io.tieredshuffle.cli;

import io.tieredshuffle.api.Housekeeping.Stored;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.format.BatchIndex;
import io.tieredshuffle.format.Block;
import io.tieredshuffle.format.DamagedException;
import io.tieredshuffle.format.Location;
import io.tieredshuffle.format.Manifest;
import io.tieredshuffle.runtime.Futures;
import io.tieredshuffle.runtime.Tiers;

import org.apache.flink.util.concurrent.ExecutorThreadFactory;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/** Verifies the manifests, indexes and blocks of runs, which may be running. */
final class Verifier {
    private static final int THREADS = 4;
    private static final int READ_BYTES = 8 << 20;

    /** Far above any network buffer, and small enough to allocate on the word of a bad header. */
    private static final int MAX_BLOCK_BYTES = 64 << 20;

    private final Tiers tiers;
    private final Store store;
    private final AtomicLong bytesRead;

    Verifier(Tiers tiers, Store store, AtomicLong bytesRead) {
        this.tiers = tiers;
        this.store = store;
        this.bytesRead = bytesRead;
    }

    /** Gives the faults that show twice: a job may be writing or deleting what fails once. */
    List<Fault> verify(Run run) throws IOException {
        List<Fault> first = verify(run, partition -> true, bytesRead);
        if (first.isEmpty()) {
            return first;
        }
        Set<PartitionId> suspects =
                first.stream().map(fault -> fault.partition).collect(Collectors.toSet());
        Set<String> seen = first.stream().map(Fault::identity).collect(Collectors.toSet());
        List<Fault> second = verify(run, suspects::contains, new AtomicLong());
        second.removeIf(fault -> !seen.contains(fault.identity()));
        return second;
    }

    private List<Fault> verify(Run run, Predicate<PartitionId> wanted, AtomicLong count)
            throws IOException {
        Map<PartitionId, List<Stored>> partitions =
                store.keepHouse(house -> house.contents(run)).stream()
                        .filter(batch -> wanted.test(batch.partition()))
                        .collect(Collectors.groupingBy(Stored::partition));
        ExecutorService threads =
                Executors.newFixedThreadPool(
                        THREADS, new ExecutorThreadFactory("tiered-shuffle-verify"));
        try {
            List<CompletableFuture<List<Fault>>> work = new ArrayList<>();
            partitions.forEach(
                    (id, batches) ->
                            work.add(
                                    CompletableFuture.supplyAsync(
                                            () -> verify(id, batches, count), threads)));
            return work.stream()
                    .flatMap(faults -> faults.join().stream())
                    .sorted(Comparator.comparing(fault -> fault.text))
                    .collect(Collectors.toCollection(ArrayList::new));
        } finally {
            threads.shutdownNow();
        }
    }

    private List<Fault> verify(PartitionId id, List<Stored> listed, AtomicLong count) {
        List<Fault> faults = new ArrayList<>();
        Map<Integer, List<Stored>> segments =
                listed.stream().collect(Collectors.groupingBy(Stored::segmentId));
        try {
            for (Location batch : promised(id)) {
                List<Stored> copies =
                        segments.computeIfAbsent(batch.segmentId, key -> new ArrayList<>());
                copies.removeIf(copy -> copy.address() != batch.sharedAddress);
            }
        } catch (IOException e) {
            faults.add(new Fault(id, "manifest", e));
        }
        segments.forEach(
                (segmentId, copies) -> {
                    try {
                        verifyAny(copies, count);
                    } catch (IOException e) {
                        faults.add(new Fault(id, "segment " + segmentId, e));
                    }
                });
        return faults;
    }

    /** The batches that the partition's manifest places in this tier. Most partitions have none. */
    private List<Location> promised(PartitionId id) throws IOException {
        Store manifests = new Store(tiers.manifests());
        Optional<byte[]> bytes =
                manifests.call(() -> manifests.open.shared().readManifest(id, Manifest.MAX_BYTES));
        if (bytes.isEmpty()) {
            return List.of();
        }
        // A tier's number depends on the job's list of tiers, so it is used only if need be.
        return Manifest.read(bytes.get(), id.id()).batches().stream()
                .filter(batch -> tiers.all().size() == 1 || batch.sharedTier == store.open.index)
                .collect(Collectors.toList());
    }

    /** A failed upload may lie beside the one that took its place. */
    private void verifyAny(List<Stored> copies, AtomicLong count) throws IOException {
        IOException failure = new DamagedException("It is in the manifest, but not in the store");
        for (Stored copy : copies) {
            try {
                verifyBatch(copy, count);
                return;
            } catch (IOException e) {
                failure = e;
            }
        }
        throw failure;
    }

    private void verifyBatch(Stored batch, AtomicLong count) throws IOException {
        UUID partition = batch.partition().id();
        Reader in = new Reader(batch, count);
        int indexBytes = BatchIndex.bytes(in.at(0, BatchIndex.HEADER_BYTES));
        BatchIndex index =
                BatchIndex.read(in.at(0, indexBytes), partition, batch.segmentId(), batch.size());
        for (int offset = indexBytes; offset < index.batchBytes(); ) {
            ByteBuffer block =
                    in.at(offset, Block.length(in.at(offset, Block.HEADER_BYTES), MAX_BLOCK_BYTES));
            Block.verify(block, partition, batch.segmentId(), offset);
            offset += block.remaining();
        }
    }

    /** Reads a batch from start to end, in large ranges. */
    private final class Reader {
        private final Stored batch;
        private final AtomicLong count;
        private ByteBuffer range = ByteBuffer.allocate(0);
        private int start;

        Reader(Stored batch, AtomicLong count) {
            this.batch = batch;
            this.count = count;
        }

        ByteBuffer at(int offset, int length) throws IOException {
            long left = batch.size() - offset;
            if (length > left) {
                throw new DamagedException("It ends too early, at " + batch.size() + " bytes");
            }
            long end = (long) start + range.limit();
            if ((long) offset + length > end) {
                int size = (int) Math.min(left, Math.max(length, READ_BYTES));
                range = store.read(batch.partition(), batch.address(), offset, size);
                start = offset;
                count.addAndGet((long) offset + size - end);
            }
            return range.duplicate().position(offset - start).slice().limit(length);
        }
    }

    /** A part of a partition that is damaged, or could not be read. */
    static final class Fault {
        final String text;
        final boolean isDamage;
        private final PartitionId partition;
        private final String part;

        Fault(PartitionId partition, String part, IOException cause) {
            this.partition = partition;
            this.part = part;
            text = identity() + ": " + Futures.describe(cause);
            isDamage = cause instanceof DamagedException;
        }

        private String identity() {
            return partition + ", " + part;
        }
    }
}
