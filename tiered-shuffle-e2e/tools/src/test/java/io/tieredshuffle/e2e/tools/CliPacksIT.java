package io.tieredshuffle.e2e.tools;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.api.Run;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.apache.commons.io.FileUtils;
import org.apache.flink.api.common.JobID;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** {@code inspect} and {@code sweep}, on copies of the packs that a real job stored. */
class CliPacksIT {
    @TempDir static Path stored;
    private static JobID job;

    @TempDir Path home;
    private Path pack;

    @BeforeAll
    static void runAJobThatMovesData() throws Exception {
        try (Cluster cluster = Cluster.tiered().taskManagers(1).packing("3m").start()) {
            Latch latch = new Latch();
            Exchange exchange = new Exchange(new Data(8, 1500, 1000), 2).onConsume(latch.after(0));
            Job running = exchange.submit(cluster);
            latch.awaitArrivals(2);
            cluster.awaitMoves();
            job = running.id();
            FileUtils.copyDirectory(cluster.remoteFolder().toFile(), stored.toFile());

            Outcome.onStore("file://" + cluster.remoteFolder(), "sweep", "--delete").expect(0);

            latch.open();
            exchange.verify(running);
        }
    }

    @BeforeEach
    void restore() throws IOException {
        FileUtils.copyDirectory(stored.toFile(), home.toFile());
        List<Path> packs = Cluster.packsIn(home);
        assertThat(packs).hasSizeGreaterThan(1);
        pack = packs.get(0);
    }

    @Test
    void verifiesAllOfEachPack() throws IOException {
        long bytes = Cluster.filesIn(home).stream().mapToLong(file -> file.toFile().length()).sum();

        Outcome verify = run("inspect", "--verify", "--json").expect(0);

        assertThat(verify.json().at("/runs/0/bytes").asLong()).isEqualTo(bytes);
        assertThat(verify.json().at("/runs/0/intact").asBoolean()).isTrue();
    }

    @Test
    void findsAFlippedBitAnywhere() throws IOException {
        byte[] bytes = Files.readAllBytes(pack);
        // The index, the first extent's header and its first block's, then the rest at random.
        IntStream places =
                IntStream.concat(
                        IntStream.iterate(0, place -> place < 120, place -> place + 3),
                        new Random(1).ints(4, 0, bytes.length));
        for (int place : places.toArray()) {
            bytes[place] ^= 1;
            Files.write(pack, bytes);
            assertThat(run("inspect", "--verify", "--json").expect(3).texts("errors"))
                    .as("byte %d", place)
                    .singleElement()
                    .asString()
                    .startsWith(home.relativize(pack.getParent()).toString());
            bytes[place] ^= 1;
        }
    }

    @Test
    void sweepsPacksOnceTheirRunHasExpired() throws IOException {
        run("sweep", "--delete").expect(0);
        assertThat(pack).exists();

        Path folder = pack.getParent().getParent();
        Run old = Run.start(job, Instant.now().minus(Duration.ofDays(2)), Duration.ofDays(1));
        Files.move(folder, folder.resolveSibling(old.name()));
        run("sweep", "--delete").expect(0);

        assertThat(Cluster.filesIn(home)).isEmpty();
    }

    private Outcome run(String... arguments) {
        return Outcome.onStore("file://" + home, arguments);
    }
}
