package io.tieredshuffle.api.testing;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.api.Tier;
import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.TierPartition;
import io.tieredshuffle.api.TierSpec;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.apache.flink.api.common.JobID;
import org.apache.flink.configuration.Configuration;
import org.awaitility.core.ThrowingRunnable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** Opens a tier for each test, and checks afterwards that it gave all its memory back. */
public abstract class TierFixture {
    private static final Duration AWAIT_TIMEOUT = Duration.ofSeconds(60);

    /** The tier under test. */
    protected Tier tier;

    protected TierSpec spec;

    /** The run of the partitions from {@link #newId}. */
    protected final Run run = newRun(new JobID());

    private final List<Tier> tiers = new ArrayList<>();
    private final List<TestContext> contexts = new ArrayList<>();
    private Configuration configuration;
    private Path folder;

    TierFixture() {}

    protected abstract TierFactory factory();

    /**
     * Returns options that turn the tier on, with room for 32 MiB, and 2 MiB in one partition. A
     * movable tier needs a limit of its own, so that no other program changes its room. Called once
     * for each test.
     *
     * @param folder empty; a tier that keeps files here is checked for leftovers
     */
    protected abstract Configuration configuration(Path folder) throws Exception;

    /** Override this to change the timeout, the memory or the staging budget. */
    protected TestContext context(Configuration options) {
        return new TestContext(options);
    }

    /** The bytes in the store. Override this if they do not lie in the test's folder. */
    protected long storedBytes() throws Exception {
        try (Stream<Path> paths = Files.walk(folder)) {
            return paths.filter(Files::isRegularFile).mapToLong(p -> p.toFile().length()).sum();
        }
    }

    @BeforeEach
    protected final void openTier(@TempDir Path temporary) throws Exception {
        folder = temporary;
        configuration = configuration(folder);
        spec = factory().describe(configuration);
        tier = openAnother();
    }

    @AfterEach
    protected final void closeTiers() throws IOException {
        for (Tier open : tiers) {
            open.close();
        }
        eventually(this::assertMemoryIsBack);
    }

    /** Opens the tier again with the same options, as another process would. */
    protected final Tier openAnother() throws IOException {
        TestContext context = context(configuration);
        Tier opened = factory().open(context);
        contexts.add(context);
        tiers.add(opened);
        return opened;
    }

    protected final PartitionId newId() {
        return new PartitionId(run, UUID.randomUUID());
    }

    /** Writes a batch, waits, and returns its address. */
    protected static long write(TierPartition partition, int segmentId, byte[] bytes) {
        get(new TestBatch(segmentId, bytes).offerTo(partition));
        return partition.locate(segmentId).orElseThrow();
    }

    protected final CompletableFuture<byte[]> read(
            PartitionId id, long address, int offset, int length) {
        return TestSink.read(tier, id, address, offset, length);
    }

    /** Waits for a future that must succeed. */
    protected static <T> T get(CompletableFuture<T> future) {
        succeeds(future);
        return future.join();
    }

    /** Waits for a future that may fail, but must not hang. */
    protected static boolean succeeds(CompletableFuture<?> future) {
        return future.handle((ignored, failure) -> failure == null)
                .orTimeout(AWAIT_TIMEOUT.toSeconds(), TimeUnit.SECONDS)
                .join();
    }

    /** Waits until no memory is taken and nothing is stored. */
    protected final void assertEmpty() {
        eventually(this::assertMemoryIsBack);
        eventually(() -> assertThat(storedBytes()).as("stored bytes").isZero());
    }

    final void close(Tier open) throws IOException {
        tiers.remove(open);
        open.close();
    }

    static Run newRun(JobID job) {
        return Run.start(job, Instant.now(), Duration.ofHours(1));
    }

    private void assertMemoryIsBack() {
        for (TestContext context : contexts) {
            assertThat(context.memory().taken()).as("buffers not given back").isZero();
            assertThat(context.memory().wrongReturns()).as("buffers given back twice").isZero();
        }
    }

    private static void eventually(ThrowingRunnable assertion) {
        // A walk fails if a file is deleted under it.
        await().pollDelay(Duration.ZERO)
                .pollInterval(Duration.ofMillis(10))
                .atMost(AWAIT_TIMEOUT)
                .ignoreExceptionsInstanceOf(UncheckedIOException.class)
                .untilAsserted(assertion);
    }
}
