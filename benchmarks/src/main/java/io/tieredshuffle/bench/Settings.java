package io.tieredshuffle.bench;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.apache.commons.cli.CommandLine;
import org.apache.commons.cli.DefaultParser;
import org.apache.commons.cli.Options;
import org.apache.commons.cli.ParseException;

/** The options of the jobs command, which usage.txt describes. */
record Settings(
        List<Case> cases,
        List<Contender> contenders,
        int runs,
        double scale,
        double warmUp,
        Duration timeout,
        Path out,
        boolean replace) {

    /** Throws {@link IllegalArgumentException} with a message for the user. */
    static Settings parse(String[] arguments, Path defaultOut) {
        CommandLine line = split(arguments);
        Settings settings =
                new Settings(
                        choose(line, "cases", Case.values()),
                        choose(line, "contenders", Contender.values()),
                        whole(line, "runs", 3),
                        number(line, "scale", 1, 0.001, 100),
                        number(line, "warm-up", 1, 0, 1),
                        Duration.ofSeconds(whole(line, "timeout", 600)),
                        Path.of(line.getOptionValue("out", defaultOut.toString())),
                        line.hasOption("replace"));
        if (settings.casesWithContenders().isEmpty()) {
            throw new IllegalArgumentException("None of these contenders runs any of these cases");
        }
        return settings;
    }

    /** Reads a file that has options on each line. Lines that start with # are comments. */
    static List<Settings> parsePlan(Path file, Path defaultOut) throws IOException {
        return Files.readAllLines(file).stream()
                .map(String::strip)
                .filter(line -> !line.isEmpty() && !line.startsWith("#"))
                .map(line -> parse(line.split("\\s+", -1), defaultOut))
                .toList();
    }

    List<Case> casesWithContenders() {
        return cases.stream().filter(chosen -> !contendersOf(chosen).isEmpty()).toList();
    }

    List<Contender> contendersOf(Case chosen) {
        return chosen.contenders().stream().filter(contenders::contains).toList();
    }

    private static CommandLine split(String[] arguments) {
        Options options = new Options().addOption(null, "replace", false, null);
        Stream.of("cases", "contenders", "runs", "scale", "warm-up", "timeout", "out")
                .forEach(name -> options.addOption(null, name, true, null));
        try {
            CommandLine line = new DefaultParser(false).parse(options, arguments);
            if (!line.getArgList().isEmpty()) {
                throw new IllegalArgumentException("Unexpected: " + line.getArgList().get(0));
            }
            return line;
        } catch (ParseException e) {
            throw new IllegalArgumentException(e.getMessage(), e);
        }
    }

    private static <T extends Enum<T> & Labelled> List<T> choose(
            CommandLine line, String option, T[] choices) {
        if (!line.hasOption(option)) {
            return List.of(choices);
        }
        return Arrays.stream(line.getOptionValues(option))
                .flatMap(labels -> Arrays.stream(labels.split(",", -1)))
                .map(label -> Labelled.parse(choices, label.strip()))
                .distinct()
                .sorted()
                .toList();
    }

    private static int whole(CommandLine line, String option, int fallback) {
        String text = line.getOptionValue(option, Integer.toString(fallback));
        if (!text.matches("[1-9]\\d{0,8}")) {
            throw new IllegalArgumentException(
                    "--" + option + " needs a whole number above 0, not \"" + text + "\"");
        }
        return Integer.parseInt(text);
    }

    private static double number(
            CommandLine line, String option, double fallback, double min, double max) {
        String text = line.getOptionValue(option, Double.toString(fallback));
        double value = text.matches("\\d*\\.?\\d+") ? Double.parseDouble(text) : -1;
        if (value < min || value > max) {
            throw new IllegalArgumentException(
                    "--%s needs a number from %s to %s, not \"%s\""
                            .formatted(option, min, max, text));
        }
        return value;
    }
}
