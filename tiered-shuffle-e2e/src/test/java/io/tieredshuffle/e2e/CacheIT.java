package io.tieredshuffle.e2e;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Hook;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Traffic;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.flink.streaming.api.datastream.CachedDataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** {@code DataStream.cache()}, with part of the data on disk and part in remote storage. */
class CacheIT {
    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(
                    Cluster.tiered()
                            .slots(1)
                            .packing("12m")
                            // Flink confirms an invalidation with the next heartbeat.
                            .set("heartbeat.interval", "200 ms"));

    private final Cluster cluster = TIERED.get();
    private final AtomicInteger producerRuns = new AtomicInteger();
    private final Data data = new Data(2, 15_000, 1000).onProduce(this::produced);
    private StreamExecutionEnvironment environment;
    private CachedDataStream<byte[]> cached;

    @BeforeEach
    void fillTheCache() throws Exception {
        environment = cluster.batch(Mode.BLOCKING, Map.of());
        cached = data.produce(environment).cache();
        readAndCache();
    }

    @AfterEach
    void invalidate() throws Exception {
        cached.invalidate();
    }

    @Test
    void laterJobsReadTheCacheUntilItIsInvalidated() throws Exception {
        for (int job = 0; job < 2; job++) {
            Traffic traffic = new Traffic(cluster);
            readAndCache();
            assertThat(producerRuns).hasValue(2);
            assertThat(traffic.written()).isZero();
            assertThat(traffic.read("disk")).isPositive();
            assertThat(traffic.read("remote")).isPositive();
        }

        cached.invalidate();
        cluster.awaitNoLeftovers();

        readAndCache();
        assertThat(producerRuns).hasValue(4);
    }

    @Test
    void laterJobsReadAnEncryptedCache() throws Exception {
        try (Cluster encrypted =
                Cluster.tiered().set("tiered-shuffle.encryption.enabled", true).start()) {
            StreamExecutionEnvironment jobs = encrypted.batch(Mode.BLOCKING, Map.of());
            CachedDataStream<byte[]> stream = data.produce(jobs).cache();
            producerRuns.set(0);

            for (int job = 0; job < 2; job++) {
                new Checker("check", data).consume(stream, 2);
                data.verify(encrypted.submit(jobs).await(), "check", 1);
                eventually()
                        .until(
                                () ->
                                        !encrypted
                                                .flink()
                                                .listCompletedClusterDatasetIds()
                                                .get()
                                                .isEmpty());
            }

            assertThat(producerRuns).hasValue(2);
        }
    }

    @Test
    void aReleaseDuringAReadFailsTheReaderAtOnce() throws Exception {
        Latch readers = new Latch();
        Job job = read(readers.after(10));
        readers.awaitArrivals(2);

        cached.invalidate();
        eventually().until(() -> cluster.metrics().shuffle("Tiered.partitions") == 0);
        readers.open();

        // More was left to read than the TaskManagers have memory to read ahead.
        assertThat(job.awaitFailure()).contains("ClusterDatasetCorruptedException");
        assertThat(cluster.taskManagers()).isEqualTo(2);
    }

    /** Each producer fills a disk of its own once, and writes its last records after the move. */
    private void produced(int subtask, int attempt, long count) {
        if (count == 0) {
            producerRuns.incrementAndGet();
        } else if (count == 14_000) {
            eventually().until(() -> TIERED.traffic().packs() >= producerRuns.get());
        }
    }

    private void readAndCache() throws Exception {
        data.verify(read((subtask, attempt, count) -> {}).await(), "check", 1);
        eventually().until(() -> !cluster.flink().listCompletedClusterDatasetIds().get().isEmpty());
    }

    private Job read(Hook hook) throws Exception {
        new Checker("check", data).onConsume(hook).consume(cached, 2);
        return cluster.submit(environment);
    }
}
