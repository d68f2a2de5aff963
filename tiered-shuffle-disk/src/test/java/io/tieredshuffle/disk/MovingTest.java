package io.tieredshuffle.disk;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.api.MovableTier.Room;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.flink.configuration.CoreOptions;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class MovingTest extends DiskFixture {
    @ParameterizedTest
    @ValueSource(strings = {"max-size", "reserved-ratio"})
    void aFileIsAThirtySecondOfTheRoomAndGoesWithItsLastBatch(String limit) throws IOException {
        TestDisk disk = openWith2Of4Mib(limit);
        Producer producer = new Producer();
        producer.fill(16 * KIB);
        assertThat(producer.files()).hasSize(32);
        assertThat(room().writableBytes()).isZero();

        IntStream.range(0, 3).forEach(producer::free);
        assertThat(room().writableBytes()).isZero();
        producer.free(3);

        assertThat(room().writableBytes()).isEqualTo(64 * KIB);
        assertThat(disk.used()).isEqualTo(2 * MIB - 64 * KIB);
        producer.write(64 * KIB).assertIntact();
    }

    @Test
    void aReadThatWasQueuedBeforeTheFreeGetsItsBytes() {
        TestDisk disk = mount("a", 4 * MIB);
        open();
        Producer producer = new Producer().write(KIB);
        disk.hang();
        CompletableFuture<byte[]> running = producer.read(0, 0, KIB);
        eventually(() -> assertThat(disk.stuckThreads()).isOne());
        CompletableFuture<byte[]> queued = producer.read(0, 0, KIB);

        CompletableFuture<Void> free = tier.free(producer.id, 0);
        disk.resume();

        get(free);
        assertThat(context.metric("usedBytes")).isZero();
        assertThat(get(running)).isEqualTo(producer.offered.get(0));
        assertThat(get(queued)).isEqualTo(producer.offered.get(0));
    }

    @Test
    void aReadThatHangsDoesNotHoldUpAFreeForEver() {
        context.withIoTimeout(Duration.ofSeconds(1));
        TestDisk disk = mount("a", 4 * MIB);
        open();
        Producer producer = new Producer().write(KIB);
        disk.hang();
        producer.read(0, 0, KIB);
        eventually(() -> assertThat(disk.stuckThreads()).isOne());

        CompletableFuture<Void> free = tier.free(producer.id, 0);

        eventually(
                () -> {
                    clock.advanceTime(Duration.ofSeconds(2));
                    assertThat(free).isCompletedExceptionally();
                });
    }

    @Test
    void aFileStaysWhileABatchIsBeingAppendedToIt() {
        TestDisk disk = mount("a", 4 * MIB);
        open();
        Producer producer = new Producer().write(KIB);
        disk.hang();
        CompletableFuture<Void> write = producer.offer(KIB);
        eventually(() -> assertThat(disk.stuckThreads()).isOne());

        producer.free(0);
        disk.resume();

        get(write);
        producer.assertHolds(1);
        producer.free(1);
        assertThat(disk.used()).isZero();
    }

    @Test
    void roomShowsAtOnceWhatOthersWrite() {
        options.set(DiskOptions.RESERVED_RATIO, "25%").set(DiskOptions.MAX_SIZE, "1m");
        options.set(CoreOptions.TMP_DIRS, root.resolve("a").toString());
        TestDisk disk = mount("b", mount("a", 4 * MIB));
        open();
        assertRoom(MIB, 3 * MIB);

        disk.neighbourHolds(3 * MIB - KIB);
        assertRoom(KIB, KIB);
        disk.neighbourHolds(3 * MIB + KIB);
        assertRoom(-KIB, -KIB);
    }

    @Test
    void onlyTheDisksOfFlinksDirectoriesAreShared() {
        options.set(CoreOptions.TMP_DIRS, root.resolve("a") + "," + root.resolve("b"));
        TestDisk a = mount("a", 4 * MIB);
        mount("b", 8 * MIB);
        mount("c", MIB);
        open();
        assertRoom(13 * MIB, 8 * MIB);

        a.neighbourHolds(4 * MIB + KIB);
        assertRoom(9 * MIB, -KIB);
    }

    @Test
    void aWriteUnderWayHasTakenItsRoom() {
        TestDisk disk = mount("a", 4 * MIB);
        open();
        disk.hang();
        new Producer().offer(MIB);
        eventually(() -> assertThat(disk.stuckThreads()).isOne());

        assertRoom(3 * MIB, Long.MAX_VALUE);
    }

    @Test
    void aDiskThatDoesNotAnswerHasNoRoomAndQueuesOneLook() {
        context.withIoTimeout(Duration.ofSeconds(10));
        TestDisk hung = mount("a", 4 * MIB);
        mount("b", MIB);
        open();
        CompletableFuture<Void> answer = new CompletableFuture<>();
        AtomicInteger looks = new AtomicInteger();
        hung.onLook =
                () -> {
                    looks.incrementAndGet();
                    answer.join();
                };
        CompletableFuture<Room> first = tier.room();
        eventually(() -> assertThat(looks).hasValue(1));
        List<CompletableFuture<Room>> later = Stream.generate(tier::room).limit(100).toList();
        answer.complete(null);
        get(first);
        later.forEach(DiskFixture::get);
        assertThat(looks).hasValue(2);

        CompletableFuture<Void> never = new CompletableFuture<>();
        hung.onLook = never::join;
        CompletableFuture<Room> stuck = tier.room();
        clock.advanceTime(Duration.ofSeconds(11));
        assertThat(get(stuck).writableBytes()).isLessThanOrEqualTo(MIB);
        never.complete(null);
    }

    @ParameterizedTest
    @ValueSource(strings = {"max-size", "reserved-ratio"})
    void writersThatFreeToMakeRoomNeverOvershoot(String limit) {
        TestDisk disk = openWith2Of4Mib(limit);
        List<CompletableFuture<Void>> threads = new ArrayList<>();
        for (int seed = 0; seed < 4; seed++) {
            Random random = new Random(seed);
            threads.add(
                    CompletableFuture.runAsync(
                            () -> writeAndFree(random), task -> new Thread(task).start()));
        }
        threads.forEach(DiskFixture::get);

        assertThat(disk.mostUsed()).isBetween((long) MIB, 2L * MIB);
        eventually(() -> assertRoom(2 * MIB, Long.MAX_VALUE));
        assertThat(context.metric("usedBytes")).isZero();
        assertThat(disk.openChannels).hasValue(0);
    }

    private void writeAndFree(Random random) {
        Producer producer = new Producer();
        Queue<Integer> held = new ArrayDeque<>();
        for (int segmentId = 0; segmentId < 200; segmentId++) {
            CompletableFuture<Void> write = producer.offer(1 + random.nextInt(64 * KIB));
            if (failureOf(write) == null) {
                held.add(segmentId);
                continue;
            }
            assertThat(declined(write).isFull()).isTrue();
            for (int i = random.nextInt(held.size() + 1); i > 0; i--) {
                byte[] bytes = producer.offered.get(held.element());
                CompletableFuture<byte[]> read = producer.read(held.element(), 0, bytes.length);
                tier.free(producer.id, held.remove());
                assertThat(get(read)).isEqualTo(bytes);
            }
        }
        held.forEach(producer::free);
    }

    private TestDisk openWith2Of4Mib(String limit) {
        options.setString("tiered-shuffle.disk." + limit, limit.equals("max-size") ? "2m" : "50%");
        TestDisk disk = mount("a", 4 * MIB);
        open();
        return disk;
    }

    private Room room() {
        return get(tier.room());
    }

    private void assertRoom(long writable, long shared) {
        Room room = room();
        assertThat(room.writableBytes()).as("writable").isEqualTo(writable);
        assertThat(room.sharedBytes()).as("shared").isEqualTo(shared);
    }
}
