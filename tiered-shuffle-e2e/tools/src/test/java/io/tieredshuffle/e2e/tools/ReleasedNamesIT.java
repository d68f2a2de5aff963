package io.tieredshuffle.e2e.tools;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.config.Settings;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.Configuration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Users' files and scripts hold these names. {@link MetricsIT} guards those of the metrics. */
class ReleasedNamesIT {
    @Test
    void everyReleasedOptionIsStillRead() throws IOException {
        Set<String> read = new HashSet<>();
        for (ConfigOption<?> option : new Settings(new Configuration()).options()) {
            read.add(option.key());
            option.fallbackKeys().forEach(fallback -> read.add(fallback.getKey()));
        }

        assertThat(Project.released("options"))
                .filteredOn(key -> !read.contains(key))
                .as("Released options that are gone")
                .isEmpty();
    }

    @ParameterizedTest
    @MethodSource("commands")
    void everyReleasedCommandStillRuns(String command, @TempDir Path folder) throws IOException {
        Project.load(
                """
                shuffle-service-factory.class: io.tieredshuffle.TieredShuffleServiceFactory
                tiered-shuffle.tiers: disk, remote
                tiered-shuffle.disk.dirs: %s
                tiered-shuffle.disk.reserved-ratio: 0
                tiered-shuffle.remote.home-path: %s
                """
                        .formatted(folder.resolve("disk"), folder.resolve("home").toUri()),
                folder);

        Outcome outcome =
                Outcome.ofTool(Map.of("FLINK_CONF_DIR", folder.toString()), command.split(" "));

        assertThat(outcome.code())
                .as("Exit code of the released `%s`: %s%s", command, outcome.out(), outcome.err())
                .isZero();
    }

    static List<String> commands() throws IOException {
        return Project.released("commands");
    }
}
