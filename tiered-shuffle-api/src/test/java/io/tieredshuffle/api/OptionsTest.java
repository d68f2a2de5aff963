package io.tieredshuffle.api;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.assertj.core.api.Assertions.withinPercentage;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.function.BiFunction;
import java.util.stream.Collectors;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.ConfigOptions;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.GlobalConfiguration;
import org.apache.flink.configuration.IllegalConfigurationException;
import org.apache.flink.configuration.MemorySize;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class OptionsTest {
    private static final ConfigOption<String> OPTION = option("some");

    @ParameterizedTest
    @ValueSource(
            strings = {"0.05", ".05", "5%", "5 %", "5\u00a0%", "5.0%", "5e-2", "'5%'", " 5%\r"})
    void ratios(String value) {
        assertThat(Options.ratio(with(value), OPTION)).contains(0.05);
    }

    @ParameterizedTest
    @ValueSource(strings = {"1", "100%", "500", "-0.1", "0,05", "5%%", "%", "NaN", "five", "1e99"})
    void badRatios(String value) {
        assertInvalid(Options::ratio, value, "such as 0.05");
    }

    @Test
    void anAmbiguousRatioIsToldHowToSayPercent() {
        assertInvalid(Options::ratio, "5", "If you mean percent, write 5%.");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "10g",
                "10G",
                "10 GB",
                "10gb",
                "10Gi",
                "10 GiB",
                "10240m",
                "10.0g",
                "10737418240",
                "10737418240 bytes",
                "\"10 gb\""
            })
    void sizes(String value) {
        assertThat(Options.bytes(with(value), OPTION)).contains(10L << 30);
    }

    @ParameterizedTest
    @ValueSource(strings = {"-1g", "g", "10x", "1,5g", "1.5", "10 g b", "8192p", "10%", "1e3"})
    void badSizes(String value) {
        assertInvalid(Options::bytes, value, "a size such as");
    }

    @ParameterizedTest
    @ValueSource(strings = {"2 h", "2h", "2H", "120min", "7200 s", "2 hours", "'2 h'", "PT2H"})
    void durations(String value) {
        assertThat(Options.duration(with(value), OPTION)).contains(Duration.ofHours(2));
    }

    @ParameterizedTest
    @ValueSource(strings = {"5000", "999 ms", "366 d", "-5 s", "soon", "99999999999999999999 d"})
    void badDurations(String value) {
        assertInvalid(Options::duration, value, "a time with its unit");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "a,b",
                "a;b",
                " a , b ",
                "a; b;",
                ",a,,b",
                "[a, b]",
                "['a', \"b\"]",
                "\"a, b\"",
                "'a';'b'",
                "'[a, b]'"
            })
    void lists(String value) {
        assertThat(Options.list(with(value), OPTION)).containsExactly("a", "b");
    }

    @Test
    void aQuotedItemKeepsItsSeparators() {
        assertThat(Options.list(with("['/a,b', /it's, \"/c;d\"]"), OPTION))
                .containsExactly("/a,b", "/it's", "/c;d");
    }

    @ParameterizedTest
    @ValueSource(strings = {"", " ", "''", "\"\"", "\r"})
    void aBlankValueIsUnset(String value) {
        assertThat(Options.bytes(with(value), OPTION)).isEmpty();
        assertThat(Options.duration(with(value), OPTION)).isEmpty();
        assertThat(Options.list(with(value), OPTION)).isEmpty();
        ConfigOption<String> withDefault =
                ConfigOptions.key(OPTION.key()).stringType().defaultValue("5%");
        assertThat(Options.ratio(with(value), withDefault)).contains(0.05);
    }

    @ParameterizedTest
    @ValueSource(strings = {"\n", "\r\n"})
    void valuesThatYamlHasTypedAreRead(String lineEnd, @TempDir Path folder) throws IOException {
        String yaml =
                """
                \uFEFFtiered-shuffle:
                  block:
                    - Memory
                    - /données, 2
                  flow: [Memory, "/données, 2"]
                  percent: 5%
                  small: 0.0005
                  whole: 0
                  size: 10737418240
                  path: s3://bucket/mes données/
                """;
        Files.writeString(folder.resolve("config.yaml"), yaml.replace("\n", lineEnd));
        Configuration loaded = GlobalConfiguration.loadConfiguration(folder.toString());

        assertThat(Options.list(loaded, option("block"))).containsExactly("Memory", "/données, 2");
        assertThat(Options.list(loaded, option("flow"))).containsExactly("Memory", "/données, 2");
        assertThat(Options.ratio(loaded, option("percent"))).contains(0.05);
        assertThat(Options.ratio(loaded, option("small"))).contains(0.0005);
        assertThat(Options.ratio(loaded, option("whole"))).contains(0.0);
        assertThat(Options.bytes(loaded, option("size"))).contains(10L << 30);
        assertThat(Options.text(loaded, option("path"))).contains("s3://bucket/mes données/");
    }

    @ParameterizedTest
    @CsvSource({
        "0, 0 bytes",
        "1023, 1023 bytes",
        "1024, 1 KiB",
        "53477376, 51 MiB",
        "1610612736, 1.5 GiB",
        "9223372036854775807, 8192 PiB"
    })
    void formatsSizes(long bytes, String text) {
        assertThat(Options.formatBytes(bytes)).isEqualTo(text);
    }

    @Test
    void theUnitSymbolsOfFlinkMeanTheSameHere() {
        Random random = new Random(1);
        for (MemorySize.MemoryUnit unit : MemorySize.MemoryUnit.values()) {
            for (String name : unit.getUnits()) {
                String value = random.nextInt(100_000) + " ".repeat(random.nextInt(2)) + name;
                assertThat(Options.bytes(with(value), OPTION))
                        .as(value)
                        .contains(MemorySize.parseBytes(value));
            }
        }
    }

    @Test
    void aFormattedSizeReadsBackWithinItsRounding() {
        Random random = new Random(2);
        for (int i = 0; i < 1000; i++) {
            long bytes = random.nextLong() >>> (2 + random.nextInt(62));
            assertThat(Options.bytes(with(Options.formatBytes(bytes)), OPTION).orElseThrow())
                    .isCloseTo(bytes, withinPercentage(5));
        }
    }

    @Test
    void aPercentageEqualsItsShare() {
        for (int permille = 0; permille < 1000; permille++) {
            assertThat(Options.ratio(with(permille / 10 + "." + permille % 10 + "%"), OPTION))
                    .contains(permille / 1000.0);
        }
    }

    @Test
    void anyTextGivesAValueOrAnErrorThatNamesTheOption() {
        List<BiFunction<Configuration, ConfigOption<String>, ?>> readers =
                List.of(Options::ratio, Options::bytes, Options::duration, Options::list);
        String[] pieces = "0 1 99999999999 . , ; - e % g Gi b s d PT [ ] ' \" _ \t \n é".split(" ");
        Random random = new Random(3);
        for (int i = 0; i < 3000; i++) {
            String value =
                    random.ints(1 + random.nextInt(5), 0, pieces.length)
                            .mapToObj(piece -> pieces[piece].replace('_', ' '))
                            .collect(Collectors.joining());
            for (var reader : readers) {
                Throwable failure = catchThrowable(() -> reader.apply(with(value), OPTION));
                if (failure != null) {
                    assertThat(failure)
                            .as("<%s>", value)
                            .isInstanceOf(IllegalConfigurationException.class)
                            .hasMessageContaining(OPTION.key());
                }
            }
        }
    }

    private static void assertInvalid(
            BiFunction<Configuration, ConfigOption<String>, ?> reader, String value, String cure) {
        assertThatThrownBy(() -> reader.apply(with(value), OPTION))
                .isInstanceOf(IllegalConfigurationException.class)
                .hasMessageContainingAll(OPTION.key(), '"' + value + '"', cure);
    }

    private static ConfigOption<String> option(String name) {
        return ConfigOptions.key("tiered-shuffle." + name).stringType().noDefaultValue();
    }

    private static Configuration with(String value) {
        return new Configuration().set(OPTION, value);
    }
}
