package io.tieredshuffle.e2e.faults;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.CrossSection;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Traffic;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.apache.flink.util.FileUtils;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** Stored data is damaged between its producer and its consumers. */
class DamagedDataIT {
    @RegisterExtension static final Clusters CLUSTERS = new Clusters();

    private static final int MANY = 16;

    private static final Comparator<Path> LARGEST_FIRST =
            Comparator.comparing(file -> -file.toFile().length());

    @ParameterizedTest
    @CsvSource({
        "FLIPPED_BIT, BLOCKING",
        "CUT, BLOCKING",
        "DELETED, BLOCKING",
        "MISPLACED, BLOCKING",
        "FLIPPED_BIT, HYBRID_FULL"
    })
    void oneProducerRerunsForALocalFile(Damage damage, Mode mode) throws Exception {
        Cluster cluster = CLUSTERS.diskOnly();
        HeldJob job = new HeldJob(4, 2).mode(mode).restarts(1).startOn(cluster);

        damageOne(cluster.localFiles(), damage);

        job.finish();
        assertThat(job.producerReruns()).isOne();
    }

    @ParameterizedTest
    @CsvSource({
        "FLIPPED_BIT, OVERFLOW, BLOCKING",
        "FLIPPED_BIT, REMOTE_ONLY, HYBRID_FULL",
        "CUT, REMOTE_ONLY, BLOCKING",
        "DELETED, REMOTE_ONLY, BLOCKING",
        "MISPLACED, REMOTE_ONLY, BLOCKING"
    })
    void oneProducerRerunsForARemoteObject(Damage damage, Setup setup, Mode mode) throws Exception {
        Cluster cluster = CLUSTERS.of(setup);
        HeldJob job = new HeldJob(4, 2).mode(mode).restarts(1).startOn(cluster);

        List<Path> objects = batches(cluster);
        Path victim = objects.get(0);
        objects.removeIf(object -> object.getParent().equals(victim.getParent()));
        damage.apply(victim, objects.get(0));

        job.finish();
        assertThat(job.producerReruns()).isOne();
    }

    @Test
    void aFlippedBitInAPackRerunsOnlyTheProducerThatItHit() throws Exception {
        Cluster cluster = CLUSTERS.of(Setup.OVERFLOW);
        HeldJob job = new HeldJob(MANY, 2).restarts(1).startOn(cluster);

        Path pack = largestPack(cluster);
        Damage.FLIPPED_BIT.apply(pack, pack);

        job.finish();
        assertThat(job.producerReruns()).isOne();
    }

    @Test
    @CrossSection
    void twoRestartsHealALostPack() throws Exception {
        Cluster cluster = CLUSTERS.of(Setup.OVERFLOW);
        HeldJob job = new HeldJob(MANY, 1).restarts(2).startOn(cluster);

        FileUtils.deleteDirectory(largestPack(cluster).getParent().toFile());

        finishAfterAMassLoss(cluster, job);
    }

    @Test
    @CrossSection
    void twoRestartsHealTheLostFolderOfALivingTaskManager() throws Exception {
        Cluster cluster = CLUSTERS.diskOnly();
        HeldJob job = new HeldJob(MANY, 1).restarts(2).startOn(cluster);

        Map<Path, Long> filesByFolder =
                cluster.localFiles().stream()
                        .map(file -> cluster.localFolder().relativize(file).getName(0))
                        .collect(Collectors.groupingBy(folder -> folder, Collectors.counting()));
        Path fullest =
                Collections.max(filesByFolder.entrySet(), Map.Entry.comparingByValue()).getKey();
        FileUtils.deleteDirectory(cluster.localFolder().resolve(fullest).toFile());

        finishAfterAMassLoss(cluster, job);
        assertThat(cluster.taskManagers()).isEqualTo(2);
    }

    @ParameterizedTest
    @EnumSource
    void theMirrorStandsInForALocalFile(Damage damage) throws Exception {
        Cluster cluster = CLUSTERS.of(Setup.MIRROR);
        Traffic traffic = new Traffic(cluster);
        HeldJob job = new HeldJob(4, 2).startOn(cluster);

        damageOne(cluster.localFiles(), damage);

        job.finish();
        assertThat(job.producerReruns()).isZero();
        assertThat(traffic.read("remote")).isPositive().isLessThan(traffic.read("disk"));
    }

    @ParameterizedTest
    @EnumSource(names = {"BLOCKING", "HYBRID_FULL"})
    void theMirrorTakesOverInMidStream(Mode mode) throws Exception {
        Cluster cluster = CLUSTERS.of(Setup.MIRROR);
        Traffic traffic = new Traffic(cluster);
        HeldJob job = new HeldJob(4, 1).mode(mode).inMidStream().startOn(cluster);
        assertThat(traffic.read("disk")).isPositive();
        assertThat(traffic.read("remote")).isZero();

        for (Path file : cluster.localFiles()) {
            // Every block is hit, also in the part that the consumer has begun.
            Files.write(file, new byte[(int) Files.size(file)], StandardOpenOption.WRITE);
        }

        job.finish();
        assertThat(job.producerReruns()).isZero();
        assertThat(job.consumerReruns()).isZero();
        assertThat(traffic.read("remote")).isPositive();
    }

    @Test
    void oneProducerRerunsIfBothCopiesAreDamaged() throws Exception {
        Cluster cluster = CLUSTERS.of(Setup.MIRROR);
        HeldJob job = new HeldJob(4, 2).restarts(1).startOn(cluster);

        damageOne(cluster.localFiles(), Damage.FLIPPED_BIT);
        for (Path object : batches(cluster)) {
            Files.write(object, new byte[(int) Files.size(object)]);
        }

        job.finish();
        assertThat(job.producerReruns()).isOne();
    }

    @Test
    void withoutRestartsTheErrorNamesTheRestartStrategy() throws Exception {
        Cluster cluster = CLUSTERS.diskOnly();
        long noticed = cluster.metrics().shuffle("Tiered.checksumFailures");
        HeldJob job = new HeldJob(4, 2).startOn(cluster);

        damageOne(cluster.localFiles(), Damage.FLIPPED_BIT);
        job.resume();

        assertThat(job.job().awaitFailure())
                .contains("checksum", "restart-strategy.type")
                .doesNotContainPattern("(\\w+Exception): [\\w.]*\\1:");
        assertThat(cluster.metrics().shuffle("Tiered.checksumFailures")).isGreaterThan(noticed);
        assertThat(cluster.taskManagers()).isEqualTo(2);
    }

    /** The job restarts without delay, so its second attempt waits for the JobManager's check. */
    private static void finishAfterAMassLoss(Cluster cluster, HeldJob job) throws Exception {
        job.holdNextAttempts().open();
        job.awaitHeld();
        eventually()
                .until(
                        () ->
                                job.producerReruns() > 1
                                        || cluster.metrics().shuffle("Tiered.partitions") < MANY);

        job.finish();
        assertThat(job.producerReruns())
                .as("more than restarts, and not all")
                .isBetween(3, MANY - 1);
    }

    private static Path largestPack(Cluster cluster) {
        return Collections.min(Cluster.packsIn(cluster.remoteFolder()), LARGEST_FIRST);
    }

    private static void damageOne(List<Path> files, Damage damage) throws IOException {
        files.sort(LARGEST_FIRST);
        damage.apply(files.get(0), files.get(1));
    }

    private static List<Path> batches(Cluster cluster) {
        List<Path> objects = cluster.remoteFiles();
        objects.removeIf(object -> object.endsWith("manifest"));
        objects.sort(LARGEST_FIRST);
        return objects;
    }
}
