package io.tieredshuffle.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.tieredshuffle.api.Options;
import java.io.ByteArrayOutputStream;
import java.io.PrintStream;
import java.time.Duration;
import org.junit.jupiter.api.Test;

class ProgressTest {
    private final ByteArrayOutputStream printed = new ByteArrayOutputStream();
    private final PrintStream err = new PrintStream(printed, true);

    @Test
    void longWorkIsReportedWhileItWaits() {
        try (Progress progress = new Progress(err, Duration.ofMillis(10))) {
            progress.count("Verifying", 4 << 20, Options::formatBytes).addAndGet(1 << 20);

            await().atMost(Duration.ofMinutes(1))
                    .until(
                            printed::toString,
                            text -> text.contains("Verifying: 1 MiB of 4 MiB..."));
        }
    }

    @Test
    void shortWorkPrintsNothing() {
        try (Progress progress = new Progress(err, Duration.ofHours(1))) {
            progress.show("Listing");
        }

        assertThat(printed.size()).isZero();
    }
}
