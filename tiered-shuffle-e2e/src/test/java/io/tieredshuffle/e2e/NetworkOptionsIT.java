package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cable;
import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Traffic;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.flink.configuration.NettyShuffleEnvironmentOptions.CompressionCodec;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Flink's own network options keep their meaning. */
class NetworkOptionsIT {
    private static final String CODEC = "taskmanager.network.compression.codec";
    private static final String PASSWORD = "test-only";

    @TempDir static Path folder;

    @BeforeAll
    static void createCertificate() throws Exception {
        List<String> command = new ArrayList<>();
        command.add(Path.of(System.getProperty("java.home"), "bin", "keytool").toString());
        command.addAll(List.of("-genkeypair", "-keyalg", "RSA", "-dname", "CN=flink.internal"));
        command.addAll(List.of("-ext", "SAN=IP:127.0.0.1,DNS:localhost"));
        command.addAll(List.of("-keystore", keystore(), "-storepass", PASSWORD));
        Process keytool = new ProcessBuilder(command).redirectErrorStream(true).start();
        String output = new String(keytool.getInputStream().readAllBytes(), StandardCharsets.UTF_8);
        assertThat(keytool.waitFor()).as(output).isZero();
    }

    @ParameterizedTest
    @EnumSource
    void compressesWithEveryCodec(CompressionCodec codec) throws Exception {
        try (Cluster cluster = Cluster.tiered().set(CODEC, codec).start()) {
            Traffic traffic = new Traffic(cluster);
            Data text = spread().compressible();

            new Exchange(text, 4).run(cluster);

            traffic.assertCarried(text.bytes());
            if (codec == CompressionCodec.NONE) {
                assertThat(traffic.written()).isGreaterThan(text.bytes());
            } else {
                assertThat(traffic.written()).isLessThan(text.bytes() / 2);
            }
            new Exchange(new Data(2, 10, 300_000), 2).mode(Mode.HYBRID_SELECTIVE).run(cluster);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"4kb", "512kb"})
    void worksWithAnySegmentSize(String size) throws Exception {
        try (Cluster cluster =
                Cluster.tiered().set("taskmanager.memory.segment-size", size).start()) {
            Data data = new Data(4, 3000, index -> index % 1000 == 0 ? 700_000 : 16 + index % 500);
            for (Mode mode : Mode.values()) {
                Traffic traffic = new Traffic(cluster);
                new Exchange(data, 3).mode(mode).run(cluster);
                traffic.assertCarried(data.bytes());
            }
        }
    }

    @Test
    void listensOnTheDataPort() throws Exception {
        try (Cluster cluster = Cluster.tiered().taskManagers(0).start()) {
            List<Integer> ports = new ArrayList<>();
            for (int taskManager = 0; taskManager < 2; taskManager++) {
                ports.add(Cable.freePort());
                cluster.addTaskManager(
                        Map.of("taskmanager.data.port", "" + ports.get(taskManager)));
            }
            Traffic traffic = new Traffic(cluster);
            Data data = spread();

            Job job = new Exchange(data, 4).run(cluster);

            assertThat(job.vertex("produce").getTaskVertices())
                    .extracting(task -> task.getCurrentAssignedResourceLocation().dataPort())
                    .hasSameElementsAs(ports);
            traffic.assertCarried(data.bytes());
        }
    }

    @Test
    void connectsToTheDataPortAndListensOnTheBindPort() throws Exception {
        assertThat(recordsAreReadableOnTheWire(Cluster.tiered())).isTrue();
    }

    @Test
    void encryptsWithInternalSsl() throws Exception {
        assertThat(recordsAreReadableOnTheWire(withSsl())).isFalse();
    }

    @Test
    void leavesDataUnencryptedIfToldTo() throws Exception {
        Cluster.Builder cluster = withSsl().set("taskmanager.data.ssl.enabled", false);

        assertThat(recordsAreReadableOnTheWire(cluster)).isTrue();
    }

    /** Runs batch jobs and a streaming one between TaskManagers that stand behind cables. */
    private static boolean recordsAreReadableOnTheWire(Cluster.Builder builder) throws Exception {
        try (Cluster cluster = builder.taskManagers(0).set(CODEC, "NONE").start();
                Cable first = new Cable(cluster, Map.of());
                Cable second = new Cable(cluster, Map.of())) {
            for (Mode mode : List.of(Mode.BLOCKING, Mode.HYBRID_SELECTIVE)) {
                Traffic traffic = new Traffic(cluster);
                long sentBefore = first.sent() + second.sent();
                Data data = spread().compressible();

                new Exchange(data, 4).mode(mode).run(cluster);

                // Half of the data is for consumers on the other TaskManager.
                assertThat(first.sent() + second.sent() - sentBefore)
                        .isBetween(data.bytes() * 4 / 10, data.bytes() * 7 / 10);
                traffic.assertCarried(data.bytes());
            }
            boolean readable = first.sawPlainText() || second.sawPlainText();

            var streaming = cluster.environment(Map.of());
            Data data = spread();
            new Checker("stream", data).consume(Data.byKey(data.produce(streaming)), 4);
            data.verify(cluster.submit(streaming).await(), "stream", 1);
            return readable;
        }
    }

    private static Cluster.Builder withSsl() {
        String ssl = "security.ssl.internal.";
        return Cluster.tiered()
                .set(ssl + "enabled", true)
                .set(ssl + "keystore", keystore())
                .set(ssl + "truststore", keystore())
                .set(ssl + "keystore-password", PASSWORD)
                .set(ssl + "truststore-password", PASSWORD)
                .set(ssl + "key-password", PASSWORD)
                .set("security.ssl.algorithms", "TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256");
    }

    private static String keystore() {
        return folder.resolve("internal.p12").toString();
    }

    /** Returns data whose producers fill the slots of both TaskManagers. */
    private static Data spread() {
        return new Data(4, 4000, 400).onProduce(Latch.together(4));
    }
}
