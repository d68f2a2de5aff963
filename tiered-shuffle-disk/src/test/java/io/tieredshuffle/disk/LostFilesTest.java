package io.tieredshuffle.disk;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.api.TierException;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.flink.util.FileUtils;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Another program deletes or cuts the files of a living tier. The clock stands still. */
class LostFilesTest extends DiskFixture {
    private TestDisk disk;

    @BeforeEach
    void openOneDisk() {
        disk = mount("a", 8 * MIB);
        open();
    }

    @ParameterizedTest
    @ValueSource(strings = {"the parent", "the folder", "its contents"})
    void writingGoesOnAtOnceInALockedFolder(String deleted) throws IOException {
        Producer old = new Producer().write(KIB);
        Path folder = old.file().getParent();
        switch (deleted) {
            case "the parent" -> FileUtils.deleteDirectory(folder.getParent().toFile());
            case "the folder" -> FileUtils.deleteDirectory(folder.toFile());
            default -> FileUtils.cleanDirectory(folder.toFile());
        }

        new Producer().write(KIB).assertHolds(0);
        old.write(KIB);

        assertThat(get(old.read(1, 0, KIB))).isEqualTo(old.offered.get(1));
        assertLost(old, 0, "another program has deleted it");
        assertThat(folder.resolve(".lock")).exists();
        assertThat(context.metric("failedFolders")).isZero();
    }

    @Test
    void aFileThatWasOpenIsAsLostAsAnyAndGivesItsRoomBack() throws IOException {
        Producer open = new Producer().write(KIB);
        open.assertHolds(0);
        Producer neverRead = new Producer().write(KIB);
        assertThat(disk.openChannels).hasValue(1);

        wipe();

        for (int round = 0; round < 2; round++) {
            assertLost(open, 0, "another program has deleted it");
            assertLost(neverRead, 0, "another program has deleted it");
        }
        eventually(() -> assertThat(context.metric("usedBytes")).isZero());
        assertThat(disk.openChannels).hasValue(0);
        open.free(0);
        neverRead.release();
        assertThat(context.metric("usedBytes")).isZero();
    }

    @Test
    void aWipeInTheMiddleOfAWriteOrALookCostsNeither() {
        AtomicInteger wipes = new AtomicInteger(2);
        disk.onLook =
                () -> {
                    if (wipes.getAndDecrement() > 0) {
                        wipe();
                    }
                };
        new Producer().write(KIB).assertHolds(0);

        wipes.set(2);
        assertThat(get(tier.room()).writableBytes()).isEqualTo(disk.free());
        assertThat(context.metric("failedFolders")).isZero();
    }

    @Test
    void aFolderThatIsWipedWithoutEndIsPaused() {
        disk.onLook = this::wipe;
        assertThat(declined(new Producer().offer(KIB)).isTemporary()).isTrue();
        assertThat(context.metric("failedFolders")).isOne();
        assertThat(context.metric("usedBytes")).isZero();
    }

    @Test
    void aCutLosesTheBatchesThatItTouchesAndIsNotPaddedWithZeros() throws IOException {
        Producer producer = new Producer().write(KIB).write(KIB);
        producer.assertHolds(0, 1);
        try (FileChannel file = FileChannel.open(producer.file(), StandardOpenOption.WRITE)) {
            file.truncate(2 * KIB - 1);
        }

        producer.write(KIB);

        assertLost(producer, 1, "another program has cut it short");
        assertThat(get(producer.read(0, 0, KIB))).isEqualTo(producer.offered.get(0));
        assertThat(get(producer.read(2, 0, KIB))).isEqualTo(producer.offered.get(2));
        assertThat(context.metric("failedFolders")).isZero();
    }

    private void wipe() {
        try {
            FileUtils.deleteDirectory(root.resolve("a").toFile());
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private void assertLost(Producer producer, int segmentId, String reason) {
        for (CompletableFuture<?> probe :
                List.of(
                        producer.read(segmentId, 0, 1),
                        tier.lend(producer.id, producer.address(segmentId), 0, 1))) {
            TierException failure = declined(probe);
            assertThat(failure).hasMessageContaining(reason);
            assertThat(failure.isTemporary()).isFalse();
        }
    }
}
