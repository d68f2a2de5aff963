package io.tieredshuffle.read;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.TierSpec;
import io.tieredshuffle.format.Codec;
import io.tieredshuffle.format.Ending;
import io.tieredshuffle.format.Listing;
import io.tieredshuffle.format.Location;
import io.tieredshuffle.rig.Node;
import io.tieredshuffle.rig.Reading;
import io.tieredshuffle.rig.Script;
import io.tieredshuffle.rig.Seeds;
import io.tieredshuffle.rig.Setup;
import io.tieredshuffle.rig.Writing;
import io.tieredshuffle.serve.Ticket;
import io.tieredshuffle.serve.UnknownPartitionException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.UUID;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ReadClientTest {
    private Setup setup;

    @BeforeEach
    void prepare(@TempDir Path folder) {
        setup = new Setup(folder, new Random(0));
    }

    @Test
    void aVeryWideGateTakesListingsInPartsAndMissesNoBatch() throws Exception {
        Script script = new Script(2, Ending.DRAIN);
        for (int batch = 0; batch < 5; batch++) {
            script.record(batch % 2, "batch " + batch).pausingEvent("ends the batch");
        }
        try (Node node = new Node(setup)) {
            Writing partition = new Writing(node, script, Writing.Mode.BLOCKING, Codec.NONE);
            partition.run();
            assertThat(partition.catalog().batches()).hasSize(5);
            int channels = 2100;

            new Reading(node, Collections.nCopies(channels, partition.input(node, 1, 1)), 0).run();

            assertThat(node.metric("disk.segmentsRead")).isEqualTo(5 * channels);
        }
    }

    @Test
    void anUnknownPartitionIsAskedForAgainUntilThePatienceEndsUnlessThatIsSettled()
            throws Exception {
        Duration patience = Duration.ofMillis(300);
        try (Node node = new Node(setup.patience(patience))) {
            long start = System.nanoTime();
            assertThatThrownBy(readUnknown(node, false)::run)
                    .isInstanceOf(LostPartitionException.class)
                    .hasCauseInstanceOf(UnknownPartitionException.class);
            assertThat(Duration.ofNanos(System.nanoTime() - start)).isGreaterThan(patience);
        }
        try (Node node = new Node(setup.patience(Duration.ofDays(1)))) {
            assertThat(Seeds.start(readUnknown(node, true)))
                    .failsWithin(Seeds.DEADLINE)
                    .withThrowableThat()
                    .withCauseInstanceOf(LostPartitionException.class);
        }
    }

    @Test
    void aListingIsSharedOnlyIfItIsWholeAndItsBatchesCanBeReadAgain() throws Exception {
        try (Node node = new Node(setup)) {
            int memory = node.tiers.of(TierSpec.Kind.TRANSIENT).get(0).index;
            int disk = node.tiers.of(TierSpec.Kind.LOCAL).get(0).index;

            assertThat(isShared(node, disk, 1, Ending.DRAIN)).isTrue();
            assertThat(isShared(node, disk, 1, Ending.NONE)).isFalse();
            assertThat(isShared(node, disk, 2, Ending.DRAIN)).isFalse();
            assertThat(isShared(node, memory, 1, Ending.DRAIN)).isFalse();
        }
    }

    @Test
    void aSharedListingServesOtherRangesAndDoesNotHideARelease() throws Exception {
        try (Node node = new Node(setup)) {
            Script script = Script.noise(3, 30, 100);
            Writing partition = new Writing(node, script, Writing.Mode.BLOCKING, Codec.NONE);
            partition.run();
            new Reading(node, partition.input(node, 0, 0)).run();

            Reading.Input rest = partition.input(node, 1, 2);
            assertThat(node.caches().wholeListing(rest.source().id)).isNotNull();
            new Reading(node, rest).run();

            partition.release();

            assertThatThrownBy(new Reading(node, rest)::run)
                    .isInstanceOf(LostPartitionException.class)
                    .hasCauseInstanceOf(UnknownPartitionException.class);
        }
    }

    private boolean isShared(Node node, int tier, int next, Ending ending) {
        PartitionId id = new PartitionId(setup.run, UUID.randomUUID());
        Location batch = new Location(0, 0, 1, 100, tier, Location.NO_TIER, 0);
        node.caches().offer(id, new Listing(List.of(batch), next, ending));
        return node.caches().wholeListing(id) != null;
    }

    private Reading readUnknown(Node node, boolean settled) {
        Source source = new Source(node.registry, Ticket.random(), setup.run, false, settled);
        return new Reading(node, new Reading.Input(new Script(1, Ending.DRAIN), source, 0, 0));
    }
}
