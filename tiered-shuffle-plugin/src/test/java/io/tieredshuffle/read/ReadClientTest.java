package io.tieredshuffle.read;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tieredshuffle.format.Codec;
import io.tieredshuffle.format.Ending;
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
import java.util.Random;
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

    private Reading readUnknown(Node node, boolean settled) {
        Source source = new Source(node.registry, Ticket.random(), setup.run, false, settled);
        return new Reading(node, new Reading.Input(new Script(1, Ending.DRAIN), source, 0, 0));
    }
}
