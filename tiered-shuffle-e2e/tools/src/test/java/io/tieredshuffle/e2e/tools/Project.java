package io.tieredshuffle.e2e.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.GlobalConfiguration;

/** The checkout, its jars, and the parts of its docs that tests hold to the code. */
final class Project {
    static final Path ROOT = Path.of(System.getProperty("project.root"));
    static final String VERSION = System.getProperty("project.version");
    static final Path JAR = ROOT.resolve("tiered-shuffle-plugin/target/flink-tiered-shuffle.jar");

    private Project() {}

    static Path apiJar(String suffix) {
        return ROOT.resolve(
                "tiered-shuffle-api/target/tiered-shuffle-api-" + VERSION + suffix + ".jar");
    }

    static String read(String file) throws IOException {
        return Files.readString(ROOT.resolve(file));
    }

    /** Returns the last release's options, metrics or commands. */
    static List<String> released(String kind) throws IOException {
        List<String> names = read("config/released/" + kind + ".txt").lines().toList();
        assertThat(names).as("Released %s", kind).isNotEmpty();
        return names;
    }

    /** Returns the text under a heading of the second level. */
    static String section(String file, String heading) throws IOException {
        List<String> found =
                matches("(?ms)^## " + Pattern.quote(heading) + "$(.*?)(?=^## |\\z)", read(file));
        assertThat(found).as("%s in %s", heading, file).hasSize(1);
        return found.get(0);
    }

    /** Returns the cells, without backticks, of the table rows that start with code. */
    static List<List<String>> rows(String text) {
        return matches("(?m)^\\| (`.*) \\|$", text).stream()
                .map(row -> List.of(row.replace("`", "").split(" \\| ")))
                .toList();
    }

    static List<String> yamlSnippets(String text) {
        return matches("(?ms)^ *```ya?ml$(.*?)^ *```", text).stream()
                .map(String::stripIndent)
                .toList();
    }

    /** Returns the first group of each match. */
    static List<String> matches(String regex, String text) {
        return Pattern.compile(regex).matcher(text).results().map(match -> match.group(1)).toList();
    }

    /** Loads options as Flink does, through a file in the folder. */
    static Configuration load(String yaml, Path folder) throws IOException {
        Files.writeString(folder.resolve("config.yaml"), yaml);
        return GlobalConfiguration.loadConfiguration(folder.toString());
    }

    static List<Path> filesUnder(Path folder) throws IOException {
        try (Stream<Path> paths = Files.walk(folder)) {
            return paths.filter(Files::isRegularFile).sorted().toList();
        }
    }
}
