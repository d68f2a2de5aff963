package io.tieredshuffle.disk;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.api.FileTier;
import io.tieredshuffle.api.TierException;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class SpaceTest extends DiskFixture {
    @ParameterizedTest
    @ValueSource(strings = {"No space left on device", "Auf dem Gerät ist kein Platz mehr"})
    void aNeighbourThatFillsTheDiskInMidWriteCostsOnlyThatBatch(String message) throws IOException {
        TestDisk disk = mount("a", 8 * MIB);
        disk.noSpaceMessage = message;
        open();
        Producer producer = new Producer().write(100 * KIB);

        disk.neighbourFillsAfter(150 * KIB);
        TierException decline = declined(producer.offer(200 * KIB));

        assertThat(decline.isFull()).isTrue();
        assertThat(decline).hasMessageContaining(root.resolve("a") + " ran out of space");
        assertThat(producer.file()).hasSize(100 * KIB);
        assertThat(context.metric("usedBytes")).isEqualTo(100 * KIB);
        assertThat(context.metric("failedFolders")).isZero();
        producer.assertHolds(0);

        disk.neighbourHolds(0);
        producer.write(200 * KIB).assertHolds(0, 2);
    }

    @Test
    void aBatchThatIsCutShortMovesToAnotherFolder() {
        TestDisk large = mount("large", 64 * MIB);
        TestDisk small = mount("small", 8 * MIB);
        open();
        large.neighbourFillsAfter(KIB);

        new Producer().write(100 * KIB).assertHolds(0);

        assertThat(large.mostUsed()).isEqualTo(KIB);
        assertThat(large.used()).isZero();
        assertThat(small.used()).isEqualTo(100 * KIB);
    }

    @Test
    void theReserveStaysFreeAndIsNamed() {
        options.set(DiskOptions.RESERVED_RATIO, "25%");
        TestDisk disk = mount("a", 4 * MIB);
        open();

        TierException decline = new Producer().fill(256 * KIB);

        assertThat(disk.free()).isEqualTo(MIB);
        assertThat(decline.isFull()).isTrue();
        assertThat(decline.isTemporary()).isFalse();
        assertThat(decline)
                .hasMessage(
                        "%s has 1 MiB free and 1 MiB is reserved"
                                + " (tiered-shuffle.disk.reserved-ratio: 0.25).",
                        root.resolve("a"));
    }

    @ParameterizedTest
    @CsvSource({"0, 3", "12.5%, 3", "50%, 5"})
    void stagingKeepsItsBytesAboveTheReserveOrItsHeadroom(String ratio, long freeMib) {
        options.set(DiskOptions.RESERVED_RATIO, ratio);
        context.withStaging(MIB, 2 * MIB);
        TestDisk disk = mount("a", 8 * MIB);
        open();

        assertThat(new Producer().fill(256 * KIB)).hasMessageEndingWith("more for uploads.");
        assertThat(disk.free()).isEqualTo(freeMib * MIB);
    }

    @Test
    void theQuotaSpansAllDisksAndLeavesOutStaging() {
        options.set(DiskOptions.MAX_SIZE, "3m");
        context.withStaging(MIB, 0);
        TestDisk a = mount("a", 64 * MIB);
        TestDisk b = mount("b", 64 * MIB);
        open();

        TierException decline = new Producer().fill(256 * KIB);

        assertThat(a.used() + b.used()).isEqualTo(2 * MIB);
        assertThat(context.metric("usedBytes")).isEqualTo(2 * MIB);
        assertThat(context.metric("quotaBytes")).isEqualTo(2 * MIB);
        assertThat(decline.isFull()).isTrue();
        assertThat(decline.isTemporary()).isFalse();
        assertThat(decline)
                .hasMessage(
                        "2 MiB of the quota is in use and 1 MiB is kept for uploads"
                                + " (tiered-shuffle.disk.max-size: 3 MiB).");
    }

    @ParameterizedTest
    @ValueSource(strings = {"max-size", "reserved-ratio"})
    void concurrentWritersInTwoFoldersOfOneDiskNeverOvershoot(String limit) {
        TestDisk disk = mount("b", mount("a", 4 * MIB));
        limitTo2Of4Mib(limit);
        open();
        for (int round = 0; round < 5; round++) {
            List<Producer> producers = Stream.generate(Producer::new).limit(8).toList();
            List<CompletableFuture<Void>> threads = new ArrayList<>();
            for (Producer producer : producers) {
                Random random = new Random(100 * round + threads.size());
                threads.add(
                        CompletableFuture.runAsync(
                                () -> offerAtOnce(producer, random),
                                task -> new Thread(task).start()));
            }
            threads.forEach(DiskFixture::get);
            producers.forEach(Producer::assertIntact);
            assertThat(context.metric("usedBytes")).isEqualTo(disk.used());

            // What was booked and not written must all have come back.
            Producer last = new Producer();
            last.fill(4 * KIB);
            assertThat(disk.used()).isGreaterThan(2 * MIB - 4 * KIB);
            assertThat(disk.mostUsed()).isLessThanOrEqualTo(2 * MIB);

            last.release();
            producers.forEach(Producer::release);
            eventually(() -> assertThat(context.metric("usedBytes")).isZero());
        }
    }

    @Test
    void aWriteUnderWayInOneFolderCountsInTheOtherFolderOfItsDisk() {
        TestDisk disk = mount("b", mount("a", 4 * MIB));
        open();
        disk.hang();
        CompletableFuture<Void> first = new Producer().offer(3 * MIB);
        eventually(() -> assertThat(disk.stuckThreads()).isOne());

        assertThat(declined(new Producer().offer(2 * MIB)).isFull()).isTrue();

        disk.resume();
        get(first);
        assertThat(disk.mostUsed()).isEqualTo(3 * MIB);
    }

    @Test
    void theRealDiskIoSeesTwoDirectoriesAsOneFileSystem() throws IOException {
        mount("a", MIB);
        open();
        DiskIo real = new DiskIo();
        assertThat(real.fileSystemOf(root.resolve("a"))).isEqualTo(real.fileSystemOf(root));
        assertThat(real.freeBytes(root)).isBetween(1L, real.totalBytes(root));
        assertThat(real.totalBytes(root.resolve("gone"))).isZero();
    }

    @ParameterizedTest
    @ValueSource(strings = {"max-size", "reserved-ratio"})
    void spaceThatIsBeingDeletedIsWorthWaitingForAndIsUsedAgain(String limit) {
        TestDisk disk = mount("a", 4 * MIB);
        limitTo2Of4Mib(limit);
        open();
        Producer first = new Producer().write(2 * MIB);
        Producer second = new Producer();
        assertThat(declined(second.offer(MIB)).isTemporary()).isFalse();

        disk.hang();
        CompletableFuture<Void> release = first.partition.release();
        assertThat(declined(second.offer(MIB)).isTemporary()).isTrue();

        disk.resume();
        get(release);
        second.write(2 * MIB).assertHolds(2);
    }

    @Test
    void aReleasedFileCountsUntilItsLastSpanIsClosed() {
        options.set(DiskOptions.MAX_SIZE, "1m");
        mount("a", 4 * MIB);
        open();
        Producer first = new Producer().write(MIB);
        try (FileTier.Span span = get(tier.lend(first.id, first.address(0), 0, 10))) {
            first.release();
            assertThat(span.file().isOpen()).isTrue();
            assertThat(declined(new Producer().offer(KIB)).isTemporary()).isTrue();
        }
        eventually(() -> assertThat(context.metric("usedBytes")).isZero());
        new Producer().write(MIB).assertHolds(0);
    }

    @Test
    void aDiskThatIsFullAtTheStartIsUsedOnceTheNeighbourLeaves() {
        TestDisk disk = mount("a", 4 * MIB);
        disk.neighbourHolds(4 * MIB);
        open();
        Producer producer = new Producer();
        assertThat(declined(producer.offer(1)).isFull()).isTrue();

        disk.neighbourHolds(0);
        producer.write(MIB).assertHolds(1);
    }

    @Test
    void equalDisksShareTheWrites() {
        TestDisk a = mount("a", 4 * MIB);
        TestDisk b = mount("b", 4 * MIB);
        open();
        Producer producer = new Producer();
        IntStream.range(0, 64).forEach(i -> producer.write(64 * KIB));

        // A thread that has not yet left its last job counts as load, which skews the split.
        assertThat(a.used()).isBetween((long) MIB, 3L * MIB);
        assertThat(a.used() + b.used()).isEqualTo(4 * MIB);
        producer.assertIntact();
    }

    @Test
    void theDiskWithMoreRoomComesFirstAndAllAreFilled() {
        TestDisk small = mount("small", MIB);
        TestDisk large = mount("large", 8 * MIB);
        open();
        Producer producer = new Producer();
        IntStream.range(0, 8).forEach(i -> producer.write(128 * KIB));
        assertThat(small.used()).isZero();

        assertThat(producer.fill(128 * KIB))
                .hasMessageContainingAll(
                        root.resolve("small") + " has", root.resolve("large") + " has");
        assertThat(small.free() + large.free()).isZero();
        producer.assertIntact();
    }

    @Test
    void aBusyDiskIsPassedOverThoughItHasMoreRoom() {
        TestDisk busy = mount("busy", 64 * MIB);
        TestDisk idle = mount("idle", 60 * MIB);
        open();
        busy.hang();
        CompletableFuture<Void> slow = new Producer().offer(KIB);

        new Producer().write(4 * KIB);

        assertThat(idle.used()).isEqualTo(4 * KIB);
        assertThat(slow).isNotDone();
    }

    private void limitTo2Of4Mib(String limit) {
        options.setString("tiered-shuffle.disk." + limit, limit.equals("max-size") ? "2m" : "50%");
    }

    private static void offerAtOnce(Producer producer, Random random) {
        List<CompletableFuture<Void>> writes =
                random.ints(12, 1, 128 * KIB).mapToObj(producer::offer).toList();
        for (CompletableFuture<Void> write : writes) {
            if (failureOf(write) != null) {
                assertThat(declined(write).isFull()).isTrue();
            }
        }
    }
}
