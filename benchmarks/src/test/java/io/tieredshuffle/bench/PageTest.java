package io.tieredshuffle.bench;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;

import io.tieredshuffle.bench.cluster.Cost;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class PageTest {
    @TempDir Path folder;
    private Path file;

    @BeforeEach
    void copyTheRealPage() throws IOException {
        file = Files.copy(Path.of("../docs/performance.md"), folder.resolve("performance.md"));
    }

    @Test
    void aTableReplacesItsPredecessorAndNothingElse() throws IOException {
        Page page = new Page(file);
        page.put(Page.Part.HEAP, "| first table |\n");
        String before = Files.readString(file);
        page.put(Page.Part.HEAP, "| $1 |\n");
        assertThat(before).contains("| first table |", "## Method");
        assertThat(file).hasContent(before.replace("| first table |", "| $1 |"));
    }

    @Test
    void aRunReachesThePageAtOnceAndReplacesTheOnePublishedBefore() throws IOException {
        new Page(file).results().add(run(50));
        new Page(file).results().add(run(7));
        assertThat(file).content().contains("(performance/jobs.svg)", "| tiered | 1 | 7.0 |");
        assertThat(folder.resolve("performance/jobs.svg")).content().contains(">7.0 s<");
    }

    @Test
    void aMissingMarkerIsFoundBeforeAnythingIsMeasured() throws IOException {
        Files.writeString(file, Files.readString(file).replace("<!-- /times -->", ""));
        assertThatIOException().isThrownBy(() -> new Page(file)).withMessageContaining("/times");
    }

    private static Run run(double seconds) {
        Cost cost = new Cost(seconds, 1, 0, 0, 0);
        return new Run(Instant.EPOCH, Case.SMALL, Case.MIB, Contender.TIERED, Run.Outcome.OK, cost);
    }
}
