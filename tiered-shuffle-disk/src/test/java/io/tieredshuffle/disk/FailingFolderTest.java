package io.tieredshuffle.disk;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.api.TierException;
import io.tieredshuffle.api.testing.TestBatch;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import org.junit.jupiter.api.Test;

class FailingFolderTest extends DiskFixture {
    @Test
    void aFailingFolderIsTakenOutAndComesBackAfterThePause() {
        TestDisk large = mount("large", 64 * MIB);
        TestDisk small = mount("small", 8 * MIB);
        open();
        Producer producer = new Producer().write(KIB);

        large.broken = true;
        producer.write(KIB);
        assertThat(context.metric("failedFolders")).isOne();

        large.broken = false;
        clock.advanceTime(FolderHealth.PAUSE.minusSeconds(1));
        producer.write(KIB);
        assertThat(small.used()).isEqualTo(2 * KIB);

        clock.advanceTime(Duration.ofSeconds(1));
        producer.write(KIB).assertHolds(0, 1, 2, 3);
        assertThat(large.used()).isEqualTo(2 * KIB);
        assertThat(context.metric("failedFolders")).isZero();
    }

    @Test
    void theOnlyFolderIsWorthWaitingForOnceButNotTwice() {
        TestDisk disk = mount("a", 8 * MIB);
        open();
        Producer producer = new Producer();
        disk.broken = true;

        TierException first = declined(producer.offer(KIB));
        assertThat(first.isFull()).isFalse();
        assertThat(first.isTemporary()).isTrue();
        assertThat(first)
                .hasMessageContainingAll(
                        root.resolve("a") + " cannot be used",
                        "Input/output error",
                        "tiered-shuffle.disk.dirs");

        clock.advanceTime(FolderHealth.PAUSE);
        assertThat(declined(producer.offer(KIB)).isTemporary()).isFalse();
        assertThat(context.metric("usedBytes")).isZero();
    }

    @Test
    void aDirectoryThatCannotBeMadeFailsAtOnceAndIsTriedAgain() throws IOException {
        mount("a", 8 * MIB);
        Files.createFile(root.resolve("a"));
        open();
        assertThat(context.metric("failedFolders")).isOne();
        clock.advanceTime(FolderHealth.PAUSE);
        Producer producer = new Producer();
        assertThat(declined(producer.offer(KIB)).isTemporary()).isFalse();
        producer.release();

        Files.delete(root.resolve("a"));
        clock.advanceTime(FolderHealth.PAUSE);
        new Producer().write(KIB).assertHolds(0);
    }

    @Test
    void aFaultOfTheBatchIsNotHeldAgainstTheFolder() {
        TestDisk disk = mount("a", 8 * MIB);
        open();
        declined(new TestBatch(0, new byte[KIB]).revokeFrom(10).offerTo(tier.create(newId())));

        assertThat(context.metric("failedFolders")).isZero();
        assertThat(disk.used()).isZero();
    }

    @Test
    void aDeletionThatFailsIsRepeated() {
        TestDisk disk = mount("a", 8 * MIB);
        open();
        Producer producer = new Producer().write(KIB);
        disk.broken = true;
        assertThat(failureOf(producer.partition.release())).isNotNull();
        assertThat(context.metric("usedBytes")).isEqualTo(KIB);

        disk.broken = false;
        clock.advanceTime(DiskTier.UPKEEP_INTERVAL);
        eventually(() -> assertThat(context.metric("usedBytes")).isZero());
        assertThat(disk.used()).isZero();
    }
}
