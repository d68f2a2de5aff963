package io.tieredshuffle.memory;

import static io.tieredshuffle.memory.MemoryPartition.MAX_BUFFERS;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.api.Tier;
import io.tieredshuffle.api.TierException;
import io.tieredshuffle.api.TierPartition;
import io.tieredshuffle.api.testing.TestBatch;
import io.tieredshuffle.api.testing.TestContext;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.apache.flink.api.common.JobID;
import org.apache.flink.configuration.Configuration;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class MemoryLimitsTest {
    private static final int BUFFER = 64;
    private static final int POOL = MAX_BUFFERS + 50;

    private final TestContext context =
            new TestContext(new Configuration()).withMemory(POOL, BUFFER);
    private final Tier tier = new MemoryTierFactory().open(context);
    private final TierPartition first = create();
    private final TierPartition second = create();

    @AfterEach
    void closeGivesAllBack() throws IOException {
        tier.close();
        assertTaken(0);
        assertThat(context.memory().wrongReturns()).isZero();
    }

    @Test
    void aSlowConsumerFillsOnlyItsOwnPartitionUntilItCatchesUp() {
        for (int i = 0; i < MAX_BUFFERS; i++) {
            assertThat(offer(first, i, BUFFER)).isCompleted();
        }
        assertFull(offer(first, MAX_BUFFERS, 1), "100 buffers behind");
        assertThat(offer(second, 0, BUFFER)).isCompleted();

        first.discard(0);
        assertThat(offer(first, MAX_BUFFERS, 1)).isCompleted();
    }

    @Test
    void aBatchThatThePoolCannotHoldTakesNothing() {
        assertThat(offer(first, 0, MAX_BUFFERS * BUFFER)).isCompleted();

        assertFull(offer(second, 0, 50 * BUFFER + 1), "off-heap.batch-shuffle.size");
        assertThat(second.locate(0)).isEmpty();
        assertTaken(MAX_BUFFERS);

        first.release();
        assertThat(offer(second, 0, 1)).isCompleted();
        assertThat(offer(second, 1, (MAX_BUFFERS - 1) * BUFFER)).isCompleted();
    }

    @Test
    void onlyAnEmptyPartitionTakesABatchAboveItsLimit() {
        int large = (MAX_BUFFERS + 1) * BUFFER;
        assertThat(offer(first, 0, 1)).isCompleted();
        assertFull(offer(first, 1, large), "behind");

        first.discard(0);
        assertThat(offer(first, 1, large)).isCompleted();
        assertFull(offer(first, 2, 1), "behind");
    }

    @Test
    void usedBytesCountsWholeBuffersAndASecondDiscardFreesNothing() {
        offer(first, 0, BUFFER + 1);
        offer(first, 1, 1);
        assertTaken(3);

        first.discard(0);
        first.discard(0);
        first.discard(9);
        assertTaken(1);
    }

    @Test
    void concurrentWritersFillAPartitionExactly() {
        long stored =
                IntStream.range(0, 1000)
                        .parallel()
                        .filter(i -> !offer(first, i, BUFFER).isCompletedExceptionally())
                        .count();
        assertThat(stored).isEqualTo(MAX_BUFFERS);
        assertTaken(MAX_BUFFERS);
    }

    private TierPartition create() {
        Run run = Run.start(new JobID(), Instant.now(), Duration.ofHours(1));
        return tier.create(new PartitionId(run, UUID.randomUUID()));
    }

    private void assertTaken(int buffers) {
        assertThat(context.memory().taken()).isEqualTo(buffers);
        assertThat(context.metric("usedBytes")).isEqualTo(buffers * BUFFER);
    }

    private static CompletableFuture<Void> offer(TierPartition partition, int segmentId, int size) {
        return new TestBatch(segmentId, new byte[size]).offerTo(partition);
    }

    private static void assertFull(CompletableFuture<Void> write, String reason) {
        assertThat(write.handle((ignored, failure) -> failure).getNow(null))
                .hasMessageContaining(reason)
                .isInstanceOfSatisfying(TierException.class, e -> assertThat(e.isFull()).isTrue());
    }
}
