package io.tieredshuffle.e2e.tools;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.config.Settings;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.apache.flink.configuration.Configuration;
import org.junit.jupiter.api.Test;

/** Holds the reference of options to the code. */
class ConfigurationDocIT {
    private static final String DOC = "docs/configuration.md";

    @Test
    void listsEveryOptionWithItsDefault() throws IOException {
        List<List<String>> declared =
                settings("disk").options().stream()
                        .map(
                                option ->
                                        List.of(
                                                option.key(),
                                                Objects.toString(option.defaultValue(), "none")))
                        .toList();

        assertThat(Project.rows(Project.section(DOC, "Options")))
                .map(row -> row.subList(0, 2))
                .containsExactlyInAnyOrderElementsOf(declared);
    }

    @Test
    void givesTheBuffersThatAreAskedFor() throws IOException {
        assertThat(Project.rows(Project.section(DOC, "Memory")))
                .isNotEmpty()
                .allSatisfy(
                        row -> {
                            Settings settings = settings(row.get(0));
                            assertThat(row.subList(1, 3))
                                    .map(Integer::valueOf)
                                    .containsExactly(
                                            settings.partitionBuffers(), settings.gateBuffers());
                        });
    }

    @Test
    void listsWhatMustAgree() throws IOException {
        assertThat(Project.matches("(?m)^- `(.*)`$", Project.section(DOC, "What must agree")))
                .containsExactlyInAnyOrderElementsOf(settings("disk, remote").agreed().keySet());
    }

    @Test
    void namesOnlyOptionsThatFlinkHas() throws IOException {
        assertThat(Project.rows(Project.section(DOC, "Flink's options")))
                .flatMap(row -> List.of(row.get(0).split(", ")))
                .isNotEmpty()
                .isSubsetOf(FlinkOptions.keys());
    }

    private static Settings settings(String tiers) {
        return new Settings(
                Configuration.fromMap(
                        Map.of(
                                "tiered-shuffle.tiers",
                                tiers,
                                "tiered-shuffle.remote.home-path",
                                "s3://bucket/shuffle",
                                "tiered-shuffle.encryption.enabled",
                                "true")));
    }
}
