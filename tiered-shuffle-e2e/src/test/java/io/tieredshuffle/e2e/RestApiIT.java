package io.tieredshuffle.e2e;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.withinPercentage;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Exchange.Edge;
import io.tieredshuffle.e2e.harness.HeldStore;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import java.io.InputStream;
import java.net.Proxy;
import java.net.URI;
import java.time.Duration;
import java.util.List;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What the web UI shows of our edges, which it gets from the REST API. */
class RestApiIT {
    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(
                    Cluster.tiered()
                            .heldRemoteFolder()
                            .set("tiered-shuffle.disk.max-size", "16m")
                            .set("taskmanager.memory.framework.off-heap.batch-shuffle.size", "16m")
                            .set("metrics.fetcher.update-interval", "100 ms")
                            .set("web.refresh-interval", "100 ms"));

    @RegisterExtension static final SharedCluster STOCK = new SharedCluster(Cluster.stock());

    @ParameterizedTest
    @CsvSource({
        "BLOCKING, HASH",
        "BLOCKING, BROADCAST",
        "HYBRID_FULL, HASH",
        "HYBRID_SELECTIVE, HASH"
    })
    void showsTheBytesAndRecordsThatFlinksOwnShuffleDoes(Mode mode, Edge edge) throws Exception {
        Data data = new Data(4, 5000, 200).compressible().onProduce(Latch.together(4));
        Exchange exchange = new Exchange(data, 3).edge(edge);
        JsonNode stock = vertices(STOCK.get(), exchange.run(STOCK.get()));

        JsonNode tiered = vertices(TIERED.get(), exchange.mode(mode).run(TIERED.get()));

        for (String records : List.of("/0/metrics/write-records", "/1/metrics/read-records")) {
            assertThat(tiered.at(records).asLong())
                    .as(records)
                    .isGreaterThanOrEqualTo(data.count())
                    .isEqualTo(stock.at(records).asLong());
        }
        for (String bytes : List.of("/0/metrics/write-bytes", "/1/metrics/read-bytes")) {
            assertThat(tiered.at(bytes).asLong())
                    .as(bytes)
                    .isGreaterThan(data.bytes())
                    .isCloseTo(stock.at(bytes).asLong(), withinPercentage(1));
        }
        TIERED.traffic().assertCarried(data.bytes());
    }

    @Test
    void showsBackPressureWhileTheStoreStalls() throws Exception {
        Cluster cluster = TIERED.get();
        Latch uploads = HeldStore.holdUploads(cluster);
        Exchange exchange = new Exchange(new Data(1, 50_000, 1000), 2);
        Job job = exchange.submit(cluster);
        try {
            uploads.awaitArrivals(1);
            String path = "/vertices/" + job.vertex("produce").getJobVertexId() + "/backpressure";

            eventually()
                    .pollInterval(Duration.ofMillis(200))
                    .until(
                            () -> get(cluster, job, path).path("backpressureLevel").asText(),
                            "high"::equals);
        } finally {
            uploads.open();
        }

        exchange.verify(job);
        assertThat(vertices(cluster, job).at("/0/metrics/accumulated-backpressured-time").asLong())
                .isPositive();
    }

    /** Returns the vertices of a job that has finished. */
    private static JsonNode vertices(Cluster cluster, Job job) {
        return eventually()
                .until(
                        () -> get(cluster, job, ""),
                        json -> json.path("state").asText().equals("FINISHED"))
                .get("vertices");
    }

    private static JsonNode get(Cluster cluster, Job job, String path) throws Exception {
        URI uri = cluster.flink().getRestAddress().get().resolve("/jobs/" + job.id() + path);
        try (InputStream body = uri.toURL().openConnection(Proxy.NO_PROXY).getInputStream()) {
            return new ObjectMapper().readTree(body);
        }
    }
}
