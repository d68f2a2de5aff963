package io.tieredshuffle;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.cli.Tool;
import io.tieredshuffle.flink.ShuffleService;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.ObjectInputStream;
import java.io.PrintStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.apache.commons.io.FileUtils;
import org.apache.flink.runtime.io.network.partition.consumer.BufferOrEvent;
import org.apache.flink.runtime.io.network.partition.consumer.InputGate;
import org.apache.flink.runtime.shuffle.ShuffleDescriptor;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * An upgrade finds the home path as an earlier release left it. The jar of 0.1.0 wrote this one in
 * mirror mode: one run with a lease, and two partitions of three subpartitions. Never replace it.
 */
class ReleasedHomeTest {
    private static final String HOME_OPTION = "tiered-shuffle.remote.home-path";
    private static final String WRITTEN_AT = "/tmp/released-home";
    private static final Duration LEASE = Duration.ofDays(1);

    @TempDir Path home;

    private Path sample;

    @BeforeEach
    void restoreTheHome() throws Exception {
        sample = Path.of(getClass().getResource("/release-0.1.0").toURI());
        FileUtils.copyDirectory(sample.resolve("home").toFile(), home.toFile());
    }

    @Test
    void consumersReadItWithoutItsProducer(@TempDir Path disk) throws Exception {
        Map<String, String> options =
                Map.of(HOME_OPTION, "file://" + home, "tiered-shuffle.remote.mode", "mirror");
        renewAt(Instant.now());
        ShuffleDescriptor[] partitions = descriptors();
        assertThat(partitions).hasSize(2);

        try (ShuffleService shuffle = new ShuffleService(disk, options)) {
            for (ShuffleDescriptor partition : partitions) {
                for (int i = 0; i < 3; i++) {
                    assertThat(readAll(shuffle.consume(partition, i))).isEqualTo(written(i));
                }
            }
        }
    }

    @Test
    void inspectVerifiesItAndReadsItsLeases() throws IOException {
        Instant renewed = Instant.now().truncatedTo(ChronoUnit.SECONDS);
        renewAt(renewed);

        JsonNode runs = tool("inspect", "--verify").get("runs");

        assertThat(runs).hasSize(1);
        JsonNode run = runs.get(0);
        List<Path> batches = files("\\d+-\\d+");
        assertThat(run.get("partitions").asInt()).isEqualTo(2);
        assertThat(run.get("batches").asInt()).isEqualTo(batches.size());
        assertThat(run.get("bytes").asLong())
                .isEqualTo(batches.stream().mapToLong(batch -> batch.toFile().length()).sum());
        assertThat(run.get("intact").asBoolean()).isTrue();
        assertThat(Instant.parse(run.get("leaseEnds").asText())).isEqualTo(renewed.plus(LEASE));
    }

    @Test
    void sweepKeepsItUntilItsLeaseEnds() throws IOException {
        List<Path> stored = files(".*");

        renewAt(Instant.now());
        tool("sweep", "--delete");
        assertThat(files(".*")).isEqualTo(stored);

        renewAt(Instant.now().minus(LEASE.multipliedBy(2)));
        tool("sweep", "--delete");
        assertThat(files(".*")).isEmpty();
    }

    /** The records' text, and the events' class names. The watermark ended a batch. */
    private static List<String> written(int subpartition) {
        List<String> items = new ArrayList<>();
        for (int i = subpartition; i < 60; i += 3) {
            items.add(("record " + i + ", ").repeat(40));
        }
        items.add("CancelCheckpointMarker");
        if (subpartition == 1) {
            items.add("in pieces, ".repeat(9000));
        }
        items.addAll(List.of("WatermarkEvent", "last", "EndOfData", "EndOfPartitionEvent"));
        return items;
    }

    private static List<String> readAll(InputGate gate) throws Exception {
        List<String> items = new ArrayList<>();
        ByteBuffer records = ByteBuffer.allocate(1 << 20);
        while (!gate.isFinished()) {
            BufferOrEvent next = gate.getNext().orElseThrow();
            if (next.isBuffer()) {
                records.put(next.getBuffer().getNioBufferReadable());
                next.getBuffer().recycleBuffer();
                continue;
            }
            for (records.flip(); records.hasRemaining(); ) {
                byte[] text = new byte[records.getInt()];
                records.get(text);
                items.add(new String(text, UTF_8));
            }
            records.clear();
            items.add(next.getEvent().getClass().getSimpleName());
        }
        return items;
    }

    /** A descriptor names its JobManager's home path, which must be the consumer's too. */
    private ShuffleDescriptor[] descriptors() throws Exception {
        try (ObjectInputStream in =
                new ObjectInputStream(Files.newInputStream(sample.resolve("descriptors.ser"))) {
                    {
                        enableResolveObject(true);
                    }

                    @Override
                    protected Object resolveObject(Object read) {
                        return read instanceof String text
                                ? text.replace(WRITTEN_AT, home.toString())
                                : read;
                    }
                }) {
            return (ShuffleDescriptor[]) in.readObject();
        }
    }

    /** A lease counts from its file's time, which Git does not keep. */
    private void renewAt(Instant time) throws IOException {
        for (Path lease : files("lease-.*")) {
            Files.setLastModifiedTime(lease, FileTime.from(time));
        }
    }

    private List<Path> files(String name) throws IOException {
        try (Stream<Path> all = Files.walk(home)) {
            return all.filter(Files::isRegularFile)
                    .filter(file -> file.getFileName().toString().matches(name))
                    .sorted()
                    .toList();
        }
    }

    private JsonNode tool(String command, String flag) throws IOException {
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        int exitCode =
                new Tool(Map.of(), new PrintStream(out, true, UTF_8), System.err)
                        .run(command, flag, "--json", "-D", HOME_OPTION + "=" + home.toUri());
        assertThat(exitCode).as(out.toString(UTF_8)).isZero();
        return new ObjectMapper().readTree(out.toByteArray());
    }
}
