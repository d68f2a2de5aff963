package io.tieredshuffle.write;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.tieredshuffle.format.Codec;
import io.tieredshuffle.format.Ending;
import io.tieredshuffle.format.Query;
import io.tieredshuffle.rig.Fault;
import io.tieredshuffle.rig.Node;
import io.tieredshuffle.rig.Reading;
import io.tieredshuffle.rig.Script;
import io.tieredshuffle.rig.Seeds;
import io.tieredshuffle.rig.Setup;
import io.tieredshuffle.rig.Writing;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** What a round trip does not show: the timer's work for an idle producer, and how writes fail. */
class WriteClientTest {
    private final CompletableFuture<Void> goOn = new CompletableFuture<>();
    private Setup setup;
    private Node node;
    private Writing writing;

    @BeforeEach
    void prepare(@TempDir Path folder) {
        setup = new Setup(folder, new Random(0));
        setup.disk.changeSpec(spec -> spec.withMaxDelay(Duration.ofMillis(10)));
    }

    @AfterEach
    void nothingIsHeld() {
        goOn.complete(null);
        try (Node started = node) {
            writing.cancel();
            writing.release();
            started.awaitNothingHeld();
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"HYBRID_FULL", "HYBRID_SELECTIVE"})
    void aWaitingConsumerGetsTheRecordsOfAnIdleProducer(Writing.Mode mode) throws IOException {
        prepareToWrite(Script.noise(2, 4, 10), mode).startUntil(1, goOn);
        Reading reading = new Reading(node, writing.input(node, 0, 1));
        reading.at(1, () -> goOn.complete(null));

        assertThat(Seeds.start(reading)).succeedsWithin(Seeds.DEADLINE);
        String tier = mode == Writing.Mode.HYBRID_SELECTIVE ? "memory" : "disk";
        // Each subpartition has a segment from the timer, and one with its last block.
        assertThat(node.metric(tier + ".segmentsRead")).isEqualTo(2 * 2);
    }

    @Test
    void aSlowProducerReportsWhatTheTimerHasEncodedWithItsNextRecord() throws IOException {
        prepareToWrite(Script.noise(1, 4, 10), Writing.Mode.HYBRID_FULL);
        CompletableFuture<Long> reported = new CompletableFuture<>();
        writing.at(0.75, () -> reported.complete(writing.reportedBytes()));
        writing.startUntil(0.5, goOn);
        Reading reading = new Reading(node, writing.input(node, 0, 0));
        reading.at(0.25, () -> goOn.complete(null));

        assertThat(Seeds.start(reading)).succeedsWithin(Seeds.DEADLINE);
        assertThat(reported.join()).isPositive();
    }

    @Test
    void anIdleProducerReturnsBuffersWhenItsPoolShrinks() throws Exception {
        prepareToWrite(Script.noise(40, 200, 100), Writing.Mode.BLOCKING).pool.setSpare(30);
        CompletableFuture<Void> end = writing.startUntil(0.5, goOn);
        int minimum = writing.pool.minimum();
        assertThat(writing.pool.lent()).isEqualTo(minimum + 30);

        writing.pool.setSpare(0);

        await().atMost(Seeds.DEADLINE).until(() -> writing.pool.lent() == minimum);
        goOn.complete(null);
        assertThat(end).succeedsWithin(Seeds.DEADLINE);
        new Reading(node, writing.input(node, 0, 39)).run();
    }

    @Test
    void anIdleProducerReturnsBuffersAlthoughNoTierTakesItsRecords() throws Exception {
        setup.set("tiered-shuffle.remote.home-path", "")
                .set("taskmanager.memory.framework.off-heap.batch-shuffle.size", "1m");
        setup.disk.writes.add(Fault.FULL_FOR_NOW, 1, Integer.MAX_VALUE);
        // The records fit these pages, but not the shuffle memory.
        int spare = 512;
        prepareToWrite(Script.noise(spare, 2000, 1000), Writing.Mode.BLOCKING).pool.setSpare(spare);
        CompletableFuture<Void> end = writing.startUntil(0.5, goOn);
        assertThat(writing.pool.lent()).isGreaterThan(writing.pool.minimum());

        writing.pool.setSpare(0);

        await().atMost(Seeds.DEADLINE).until(() -> writing.pool.lent() == writing.pool.minimum());
        setup.disk.writes.clear();
        goOn.complete(null);
        assertThat(end).succeedsWithin(Seeds.DEADLINE);
        new Reading(node, writing.input(node, 0, spare - 1)).run();
    }

    @Test
    void anIdleProducerThatHasFailedReturnsAllItsBuffers() throws Exception {
        prepareToWrite(Script.noise(40, 200, 100), Writing.Mode.BLOCKING).pool.setSpare(30);
        CompletableFuture<Void> end = writing.startUntil(0.5, goOn);
        assertThat(writing.pool.lent()).isPositive();

        node.registry.delete(writing.catalog());

        await().atMost(Seeds.DEADLINE).until(() -> writing.pool.lent() == 0);
        goOn.complete(null);
        assertThat(end)
                .failsWithin(Seeds.DEADLINE)
                .withThrowableOfType(ExecutionException.class)
                .withMessageContaining("has been released");
    }

    @Test
    void aProducerThatWaitsForATierReturnsBuffersWhenItsPoolShrinks() throws Exception {
        setup.set("tiered-shuffle.remote.home-path", "")
                .set("taskmanager.memory.framework.off-heap.batch-shuffle.size", "1m");
        setup.disk.writes.add(Fault.FULL_FOR_NOW, 1, Integer.MAX_VALUE);
        prepareToWrite(Script.noise(40, 4000, 1000), Writing.Mode.BLOCKING).pool.setSpare(30);
        CompletableFuture<Void> end = Seeds.start(writing);
        await().atMost(Seeds.DEADLINE).until(writing::isBlocked);
        int minimum = writing.pool.minimum();
        assertThat(writing.pool.lent()).isEqualTo(minimum + 30);

        writing.pool.setSpare(0);

        await().atMost(Seeds.DEADLINE).until(() -> writing.pool.lent() == minimum);
        assertThat(end).isNotDone();
        setup.disk.writes.clear();
        assertThat(end).succeedsWithin(Seeds.DEADLINE);
        new Reading(node, writing.input(node, 0, 39)).run();
    }

    @Test
    void withNoRoomOneMessageGivesEachTiersReasonAndCure() throws IOException {
        setup.set("tiered-shuffle.disk.max-size", "1k").set("tiered-shuffle.remote.home-path", "");

        assertThatThrownBy(prepareToWrite(Script.noise(1, 2, 1000), Writing.Mode.BLOCKING)::run)
                .isInstanceOf(IOException.class)
                .hasMessageStartingWith("No tier can take 2 KiB of \"Producer\". disk: ")
                .hasMessageContaining("tiered-shuffle.disk.max-size")
                .hasMessageEndingWith("remote: off; set tiered-shuffle.remote.home-path.");
    }

    @Test
    void anEventLargerThanABlockNamesTheOptionToRaise() throws IOException {
        Script script = new Script(1, Ending.DRAIN).event("e".repeat(4096));

        assertThatThrownBy(prepareToWrite(script, Writing.Mode.BLOCKING)::run)
                .isInstanceOf(IOException.class)
                .hasMessageContaining("taskmanager.memory.segment-size");
    }

    @Test
    void anErrorOnTheTimersThreadFailsTheProducerInsteadOfLosingRecords() throws IOException {
        prepareToWrite(Script.noise(1, 2, 10), Writing.Mode.HYBRID_FULL);
        writing.compressWith(
                new Codec() {
                    @Override
                    public int compress(ByteBuffer source, ByteBuffer target) {
                        if (goOn.complete(null)) {
                            throw new OutOfMemoryError("Injected");
                        }
                        return source.remaining();
                    }

                    @Override
                    public int decompress(ByteBuffer source, ByteBuffer target) {
                        throw new UnsupportedOperationException();
                    }
                });
        CompletableFuture<Void> end = writing.startUntil(0.5, goOn);

        node.registry.locate(
                writing.output.ticket, new Query(1, false, List.of(new Query.Cursor(0, 0, 0, 0))));

        assertThat(end)
                .failsWithin(Seeds.DEADLINE)
                .withThrowableOfType(ExecutionException.class)
                .withRootCauseInstanceOf(OutOfMemoryError.class);
    }

    @Test
    void aTierThatThrowsAnErrorLeavesNoProducerWaiting() throws IOException {
        // The first decline comes on another thread, which then asks the next tier.
        setup.disk.writes.add(Fault.LATE_ERROR, 1, 1);
        setup.remote.writes.add(Fault.FATAL, 1, 1);

        assertThat(Seeds.start(prepareToWrite(Script.noise(1, 1, 10), Writing.Mode.BLOCKING)))
                .failsWithin(Seeds.DEADLINE)
                .withThrowableOfType(ExecutionException.class)
                .withMessageContaining("Injected FATAL");
    }

    private Writing prepareToWrite(Script script, Writing.Mode mode) throws IOException {
        node = new Node(setup);
        writing = new Writing(node, script, mode, Codec.LZ4);
        return writing;
    }
}
