package io.tieredshuffle.api.testing;

import static io.tieredshuffle.api.testing.TestBatch.randomBytes;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.tuple;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.tieredshuffle.api.FileTier;
import io.tieredshuffle.api.Housekeeping;
import io.tieredshuffle.api.MovableTier;
import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.api.SharedTier;
import io.tieredshuffle.api.Tier;
import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.TierPartition;
import io.tieredshuffle.api.TierSpec.Kind;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.ServiceLoader;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/**
 * The promises of the tier API, as tests. Extend it with {@link #factory} and {@link
 * #configuration}. Tests for another kind of tier are skipped.
 */
public abstract class TierContract extends TierFixture {
    private static final byte[] BYTES = randomBytes(0, 70_000);

    @Test
    protected void describesItselfAndIsFoundByServiceLoader() {
        assertThat(factory().name()).matches("[a-z0-9-]+");
        assertThat(factory().options()).allMatch(o -> o.key().startsWith("tiered-shuffle."));
        assertThat(ServiceLoader.load(TierFactory.class))
                .anyMatch(found -> found.name().equals(factory().name()));
        assertThat(spec.isOn()).isTrue();
        assertThat(tier instanceof SharedTier).isEqualTo(spec.kind() == Kind.SHARED);
        assertThat(tier.maxBatchBytes()).isPositive();
    }

    @Test
    protected void storesNothingForAPartitionWithoutWrites() {
        TierPartition partition = tier.create(newId());
        assertThat(partition.locate(0)).isEmpty();
        assertEmpty();
        get(partition.release());
    }

    @Test
    protected void readsBackBatchesOfAnySizeAndOrder() {
        PartitionId id = newId();
        TierPartition partition = tier.create(id);
        int[] segmentIds = {7, 0, Integer.MAX_VALUE, 3, 1000};
        int[] sizes = {1, 32_767, 32_768, 32_769, Math.min(1 << 20, tier.maxBatchBytes())};
        for (int i = 0; i < sizes.length; i++) {
            write(partition, segmentIds[i], randomBytes(i, sizes[i]));
        }
        for (int i = 0; i < sizes.length; i++) {
            long address = partition.locate(segmentIds[i]).orElseThrow();
            assertThat(get(read(id, address, 0, sizes[i]))).isEqualTo(randomBytes(i, sizes[i]));
        }
        assertThat(partition.locate(1)).isEmpty();
    }

    @Test
    protected void failsAReadOfWhatItNeverHeld() {
        PartitionId id = newId();
        long address = write(tier.create(id), 0, BYTES);
        assertThat(succeeds(read(id, address, 1, BYTES.length))).as("past the end").isFalse();
        assertThat(succeeds(read(newId(), address, 0, 1))).as("unknown partition").isFalse();
    }

    @Test
    protected void aWrongAddressNeverGivesTheBytesOfAnotherPartition() {
        PartitionId id = newId();
        TierPartition other = tier.create(newId());
        byte[] ones = new byte[1000];
        Arrays.fill(ones, (byte) 1);
        long before = write(other, 0, BYTES);
        long own = write(tier.create(id), 1, ones);
        long after = write(other, 2, BYTES);
        long[] addresses = {
            own,
            before,
            after,
            own + 1,
            own - 1,
            own + (1L << 32),
            own + (1L << 48),
            -1,
            Long.MIN_VALUE,
            Long.MAX_VALUE
        };
        List<CompletableFuture<byte[]>> reads = new ArrayList<>();
        for (long address : addresses) {
            for (int offset : new int[] {0, -1, 995, Integer.MAX_VALUE, Integer.MIN_VALUE}) {
                reads.add(read(id, address, offset, 10));
            }
        }
        reads.forEach(read -> assertFailsOrGives(read, Arrays.copyOf(ones, 10)));
        assertThat(get(read(id, own, 0, ones.length))).isEqualTo(ones);
    }

    @Test
    protected void storesABatchWholeOrNotAtAllAndTakesADeclinedIdAgain() {
        PartitionId id = newId();
        TierPartition partition = tier.create(id);
        long first = write(partition, 0, BYTES);
        byte[] bytes = randomBytes(1, 100_000);

        assertThat(succeeds(new TestBatch(1, bytes).revokeFrom(50_000).offerTo(partition)))
                .isFalse();
        assertThat(partition.locate(1)).isEmpty();

        assertThat(get(read(id, write(partition, 1, bytes), 0, bytes.length))).isEqualTo(bytes);
        assertThat(get(read(id, first, 0, BYTES.length))).isEqualTo(BYTES);
        get(partition.release());
        assertEmpty();
    }

    @Test
    protected void aRevokedSinkFailsOnlyItsOwnRead() {
        PartitionId id = newId();
        long address = write(tier.create(id), 0, BYTES);
        TestSink sink = new TestSink(10);
        sink.revoke();
        assertThat(succeeds(tier.read(id, address, 0, sink))).isFalse();
        assertThat(get(read(id, address, 0, BYTES.length))).isEqualTo(BYTES);
    }

    @Test
    protected void cancellingHarmsNoOtherWorkAndLeavesNothing() {
        PartitionId id = newId();
        TierPartition partition = tier.create(id);
        long address = write(partition, 0, BYTES);
        for (int i = 1; i <= 10; i++) {
            new TestBatch(i, BYTES).offerTo(partition).cancel(true);
            read(id, address, 0, BYTES.length).cancel(true);
        }
        write(partition, 11, BYTES);
        for (int i = 0; i <= 11; i++) {
            partition
                    .locate(i)
                    .ifPresent(
                            at -> assertThat(get(read(id, at, 0, BYTES.length))).isEqualTo(BYTES));
        }
        get(partition.release());
        assertEmpty();
    }

    @Test
    protected void releaseDeletesItsOwnPartitionAndFailsLaterWrites() {
        PartitionId id = newId();
        PartitionId otherId = newId();
        TierPartition partition = tier.create(id);
        TierPartition other = tier.create(otherId);
        long address = write(partition, 0, BYTES);
        long otherAddress = write(other, 0, BYTES);

        get(partition.release());
        get(partition.release());

        assertThat(succeeds(new TestBatch(1, BYTES).offerTo(partition))).isFalse();
        assertFailsOrGives(read(id, address, 0, BYTES.length), BYTES);
        assertThat(get(read(otherId, otherAddress, 0, BYTES.length))).isEqualTo(BYTES);
        get(other.release());
        assertEmpty();
    }

    @Test
    protected void releaseRacesWritesAndReads() {
        for (int round = 0; round < 20; round++) {
            PartitionId id = newId();
            TierPartition partition = tier.create(id);
            long address = write(partition, 0, BYTES);
            List<CompletableFuture<Void>> racers = new ArrayList<>();
            for (int i = 1; i <= 3; i++) {
                TestBatch batch = new TestBatch(i, randomBytes(i, 40_000));
                racers.add(fork(() -> succeeds(batch.offerTo(partition))));
                racers.add(
                        fork(() -> assertFailsOrGives(read(id, address, 0, BYTES.length), BYTES)));
            }
            get(partition.release());
            racers.forEach(TierFixture::get);
        }
        assertEmpty();
    }

    @Test
    protected void manyThreadsWriteAndReadOnePartition() {
        PartitionId id = newId();
        TierPartition partition = tier.create(id);
        List<CompletableFuture<Void>> threads = new ArrayList<>();
        for (int thread = 0; thread < 6; thread++) {
            IntStream segmentIds = IntStream.range(8 * thread, 8 * thread + 8);
            threads.add(fork(() -> segmentIds.forEach(i -> roundTrip(id, partition, i))));
        }
        threads.forEach(TierFixture::get);
        get(partition.release());
        assertEmpty();
    }

    @Test
    protected void callbacksRunOutsideItsLocksAndMayCallItAgain() {
        PartitionId id = newId();
        TierPartition partition = tier.create(id);
        Runnable fromAnotherThread = () -> get(fork(() -> partition.locate(0)));
        CompletableFuture<byte[]> chain =
                new TestBatch(0, BYTES)
                        .offerTo(partition)
                        .thenRun(fromAnotherThread)
                        .thenCompose(ignored -> new TestBatch(1, BYTES).offerTo(partition))
                        .thenCompose(ignored -> read(id, partition.locate(1).orElseThrow(), 0, 9));
        get(chain.thenRun(fromAnotherThread).thenCompose(ignored -> partition.release()));
        assertThat(get(chain)).isEqualTo(Arrays.copyOf(BYTES, 9));
        assertEmpty();
    }

    @Test
    protected void randomOperationsAgreeWithAModel() {
        for (long seed = 0; seed < 4; seed++) {
            Random random = new Random(seed);
            List<Model> models = new ArrayList<>(List.of(new Model(), new Model(), new Model()));
            for (int step = 0; step < 60; step++) {
                int index = random.nextInt(models.size());
                if (random.nextInt(15) == 0) {
                    get(models.set(index, new Model()).partition.release());
                } else {
                    models.get(index).step(random, "seed " + seed + ", step " + step);
                }
            }
            models.forEach(model -> get(model.partition.release()));
            assertEmpty();
        }
    }

    @Test
    protected void closeEndsWhatIsUnderWayAndFailsWhatFollows() throws IOException {
        PartitionId id = newId();
        TierPartition partition = tier.create(id);
        long address = write(partition, 0, BYTES);
        List<CompletableFuture<?>> underWay = new ArrayList<>();
        for (int i = 1; i <= 8; i++) {
            underWay.add(new TestBatch(i, BYTES).offerTo(partition));
            underWay.add(read(id, address, 0, BYTES.length));
        }
        close(tier);

        underWay.forEach(TierFixture::succeeds);
        assertThat(succeeds(new TestBatch(9, BYTES).offerTo(partition))).isFalse();
        assertThat(succeeds(new TestBatch(0, BYTES).offerTo(tier.create(newId())))).isFalse();
        assertFailsOrGives(read(id, address, 0, BYTES.length), BYTES);
        if (spec.kind() != Kind.SHARED) {
            assertEmpty();
        }
    }

    @Test
    protected void closeLetsDeletionsFinish() throws IOException {
        TierPartition partition = tier.create(newId());
        write(partition, 0, BYTES);
        CompletableFuture<Void> release = partition.release();
        close(tier);
        get(release);
        assertEmpty();
    }

    @Test
    protected void transientTierWritesAtOnceAndFreesWhatIsDiscarded() {
        assumeTrue(spec.kind() == Kind.TRANSIENT);
        PartitionId id = newId();
        TierPartition partition = tier.create(id);
        for (int i = 0; i < 200; i++) {
            int segmentId = i;
            assertThat(new TestBatch(i, BYTES).offerTo(partition)).isCompleted();
            long address = partition.locate(i).orElseThrow();
            CompletableFuture<Void> discard = fork(() -> partition.discard(segmentId));
            assertFailsOrGives(read(id, address, 0, BYTES.length), BYTES);
            get(discard);
            assertThat(partition.locate(i)).isEmpty();
        }
        assertEmpty();
    }

    @Test
    protected void fileTierLendsASpanThatOutlivesRelease() throws IOException {
        assumeTrue(tier instanceof FileTier);
        FileTier files = (FileTier) tier;
        PartitionId id = newId();
        TierPartition partition = tier.create(id);
        write(partition, 0, randomBytes(1, 500));
        long address = write(partition, 1, BYTES);
        assertThat(succeeds(files.lend(id, address, 1, BYTES.length))).as("too long").isFalse();
        assertThat(succeeds(files.lend(id, address, 0, -1))).as("negative").isFalse();
        assertThat(succeeds(files.lend(newId(), address, 0, 1))).as("unknown").isFalse();

        try (FileTier.Span span = get(files.lend(id, address, 100, 900))) {
            get(partition.release());
            TestSink sink = new TestSink(900);
            sink.put(span.file(), span.position());
            assertThat(sink.bytes()).isEqualTo(Arrays.copyOfRange(BYTES, 100, 1000));
        }
        assertEmpty();
    }

    @Test
    protected void movableTierFreesOneBatchAndGoesOnWriting() {
        MovableTier movable = movable();
        PartitionId id = newId();
        TierPartition partition = tier.create(id);
        long first = write(partition, 0, BYTES);
        long second = write(partition, 1, BYTES);

        get(movable.free(id, 0));
        get(movable.free(id, 0));
        get(movable.free(id, 9));
        get(movable.free(newId(), 1));

        assertThat(partition.locate(0)).isEmpty();
        assertThat(succeeds(read(id, first, 0, 1))).as("a freed batch").isFalse();
        assertThat(get(read(id, second, 0, BYTES.length))).isEqualTo(BYTES);

        get(movable.free(id, 1));
        assertEmpty();
        roundTrip(id, partition, 2);
        assertThat(succeeds(read(id, first, 0, 1))).as("after another write").isFalse();
    }

    @Test
    protected void movableTierShowsWritesAndFreesInItsRoom() {
        MovableTier movable = movable();
        PartitionId id = newId();
        long empty = get(movable.room()).writableBytes();
        write(tier.create(id), 0, BYTES);
        assertThat(get(movable.room()).writableBytes()).isLessThanOrEqualTo(empty - BYTES.length);

        get(movable.free(id, 0));
        assertThat(get(movable.room()).writableBytes()).isEqualTo(empty);
    }

    @Test
    protected void movableTierKeepsEveryReadRightWhileItIsWrittenAndFreed() {
        MovableTier movable = movable();
        long empty = get(movable.room()).writableBytes();
        List<CompletableFuture<Void>> threads = new ArrayList<>();
        for (long seed = 0; seed < 4; seed++) {
            long ownSeed = seed;
            threads.add(fork(() -> writeReadAndFree(movable, ownSeed)));
        }
        threads.forEach(TierFixture::get);
        assertEmpty();
        assertThat(get(movable.room()).writableBytes()).isEqualTo(empty);
    }

    @Test
    protected void sharedTierKeepsDataAndManifestsForOtherProcesses() throws IOException {
        SharedTier writer = shared();
        PartitionId id = newId();
        long address = write(writer.create(id), 5, BYTES);
        assertThat(get(writer.readManifest(id, 100))).isEmpty();
        get(writer.writeManifest(id, randomBytes(1, 100)));
        close(writer);

        SharedTier reader = (SharedTier) openAnother();
        assertThat(get(TestSink.read(reader, id, address, 0, BYTES.length))).isEqualTo(BYTES);
        assertThat(get(reader.readManifest(id, 100)).orElseThrow()).isEqualTo(randomBytes(1, 100));
        assertThat(succeeds(reader.readManifest(id, 99))).as("above the limit").isFalse();
    }

    @Test
    protected void sharedTierReleasesTheManifestToo() {
        SharedTier shared = shared();
        PartitionId id = newId();
        TierPartition partition = shared.create(id);
        get(shared.writeManifest(id, BYTES));
        get(partition.release());
        assertThat(succeeds(shared.writeManifest(id, BYTES))).as("after release").isFalse();
        assertThat(get(shared.readManifest(id, BYTES.length))).isEmpty();
        assertEmpty();
    }

    @Test
    protected void housekeepingListsAndDeletesWhatAnotherProcessStored() throws IOException {
        SharedTier writer = shared();
        Tier other = openAnother();
        Housekeeping housekeeping = ((SharedTier) other).housekeeping();
        PartitionId first = newId();
        PartitionId second = newId();
        PartitionId kept = newId();
        PartitionId ofAnotherRun = new PartitionId(newRun(run.job()), UUID.randomUUID());
        Map<PartitionId, Long> addresses = new HashMap<>();
        for (PartitionId id : List.of(first, second, kept, ofAnotherRun)) {
            addresses.put(id, write(writer.create(id), 3, BYTES));
            get(writer.writeManifest(id, BYTES));
        }

        get(housekeeping.delete(first));
        assertThat(get(writer.readManifest(first, BYTES.length))).isEmpty();
        assertThat(get(housekeeping.contents(run)))
                .extracting(Housekeeping.Stored::partition)
                .containsExactlyInAnyOrder(second, kept);

        get(housekeeping.delete(run, Set.of(kept)));
        assertThat(get(housekeeping.contents(run)))
                .extracting(s -> tuple(s.partition(), s.segmentId(), s.address(), s.size()))
                .containsExactly(tuple(kept, 3, addresses.get(kept), (long) BYTES.length));
        assertThat(get(writer.readManifest(kept, BYTES.length))).isPresent();

        get(housekeeping.delete(run, Set.of()));
        assertThat(get(housekeeping.contents(run))).isEmpty();
        assertThat(get(read(ofAnotherRun, addresses.get(ofAnotherRun), 0, BYTES.length)))
                .isEqualTo(BYTES);
        get(housekeeping.delete(ofAnotherRun.run(), Set.of()));
        assertEmpty();
    }

    @Test
    protected void housekeepingAcceptsWhatIsNotThere() {
        Housekeeping housekeeping = shared().housekeeping();
        get(housekeeping.probe());
        get(housekeeping.delete(newId()));
        get(housekeeping.delete(run, Set.of()));
        assertThat(get(housekeeping.contents(run))).isEmpty();
        assertThat(get(housekeeping.leases())).doesNotContainKey(run);
        assertEmpty();
    }

    @Test
    protected void aLeaseRunsFromCreationOrRenewalAndGoesWithItsRun() {
        Housekeeping housekeeping = shared().housekeeping();
        Instant now = Instant.now();
        Run old = Run.start(run.job(), now.minus(Duration.ofDays(2)), Duration.ofDays(1));
        PartitionId id = new PartitionId(old, UUID.randomUUID());
        write(tier.create(id), 0, BYTES);
        assertThat(get(housekeeping.leases())).containsEntry(old, old.created().plus(old.lease()));

        get(housekeeping.renew(old));
        get(housekeeping.delete(old, Set.of(id)));
        Instant end = now.plus(old.lease());
        assertThat(get(housekeeping.leases()).get(old))
                .isBetween(end.minusSeconds(600), end.plusSeconds(600));

        get(housekeeping.delete(old, Set.of()));
        assertThat(get(housekeeping.leases())).doesNotContainKey(old);
    }

    private MovableTier movable() {
        assumeTrue(tier instanceof MovableTier);
        return (MovableTier) tier;
    }

    /** Starts writes, reads and frees at random, and waits for them as late as it can. */
    private void writeReadAndFree(MovableTier movable, long seed) {
        Random random = new Random(seed);
        PartitionId id = newId();
        TierPartition partition = tier.create(id);
        Deque<TestWrite> held = new ArrayDeque<>();
        List<Runnable> checks = new ArrayList<>();
        for (int step = 0; step < 150 || !held.isEmpty(); step++) {
            if (step < 150 && held.size() < 12 && (held.isEmpty() || random.nextBoolean())) {
                byte[] bytes = randomBytes(random.nextLong(), 1 + random.nextInt(150_000));
                held.add(new TestWrite(step, bytes, new TestBatch(step, bytes).offerTo(partition)));
                continue;
            }
            String where = "seed " + seed + ", step " + step;
            TestWrite oldest = held.element();
            get(oldest.stored());
            long address = partition.locate(oldest.segmentId()).orElseThrow();
            CompletableFuture<byte[]> before = read(id, address, 0, oldest.bytes().length);
            checks.add(() -> assertThat(get(before)).as(where).isEqualTo(oldest.bytes()));
            if (random.nextInt(4) > 0) {
                CompletableFuture<Void> free = movable.free(id, held.remove().segmentId());
                CompletableFuture<byte[]> after =
                        free.thenCompose(freed -> read(id, address, 0, 1));
                checks.add(() -> get(free));
                checks.add(() -> assertThat(succeeds(after)).as(where).isFalse());
            }
        }
        checks.forEach(Runnable::run);
    }

    private SharedTier shared() {
        assumeTrue(spec.kind() == Kind.SHARED);
        return (SharedTier) tier;
    }

    private void roundTrip(PartitionId id, TierPartition partition, int segmentId) {
        byte[] bytes = randomBytes(segmentId, 1 + 500 * segmentId);
        long address = write(partition, segmentId, bytes);
        assertThat(get(read(id, address, 0, bytes.length))).isEqualTo(bytes);
    }

    private static void assertFailsOrGives(CompletableFuture<byte[]> read, byte[] expected) {
        if (succeeds(read)) {
            assertThat(read.join()).isEqualTo(expected);
        }
    }

    private static CompletableFuture<Void> fork(Runnable task) {
        return CompletableFuture.runAsync(task, runnable -> new Thread(runnable).start());
    }

    private record TestWrite(int segmentId, byte[] bytes, CompletableFuture<Void> stored) {}

    /** A partition, and what it should hold. */
    private final class Model {
        private final PartitionId id = newId();
        private final TierPartition partition = tier.create(id);
        private final Map<Integer, byte[]> batches = new HashMap<>();
        private final Map<Integer, CompletableFuture<Void>> writes = new HashMap<>();

        void step(Random random, String where) {
            int segmentId = 3 * random.nextInt(6);
            byte[] bytes = batches.get(segmentId);
            if (bytes == null) {
                assertThat(partition.locate(segmentId)).as(where).isEmpty();
                bytes = randomBytes(random.nextLong(), 1 + random.nextInt(2 << random.nextInt(18)));
                batches.put(segmentId, bytes);
                writes.put(segmentId, new TestBatch(segmentId, bytes).offerTo(partition));
                return;
            }
            get(writes.get(segmentId));
            int from = random.nextInt(bytes.length);
            int length = 1 + random.nextInt(bytes.length - from);
            assertThat(get(read(id, partition.locate(segmentId).orElseThrow(), from, length)))
                    .as(where)
                    .isEqualTo(Arrays.copyOfRange(bytes, from, from + length));
            if (spec.kind() == Kind.TRANSIENT && random.nextBoolean()) {
                partition.discard(segmentId);
                batches.remove(segmentId);
            }
        }
    }
}
