package io.tieredshuffle.disk;

import io.tieredshuffle.api.Options;
import java.io.File;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.flink.annotation.PublicEvolving;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.ConfigOptions;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.CoreOptions;

/** The options of the disk tier. The methods throw for a bad value, and do no I/O. */
@PublicEvolving
public final class DiskOptions {
    public static final ConfigOption<String> RESERVED_RATIO =
            ConfigOptions.key("tiered-shuffle.disk.reserved-ratio")
                    .stringType()
                    .defaultValue("0.05")
                    .withDescription("The share of each disk that stays free, such as 0.05 or 5%.");

    public static final ConfigOption<String> MAX_SIZE =
            ConfigOptions.key("tiered-shuffle.disk.max-size")
                    .stringType()
                    .noDefaultValue()
                    .withDescription(
                            "The most bytes that one TaskManager keeps on its disks, staged uploads"
                                    + " included, such as 10g or 10Gi.");

    public static final ConfigOption<String> DIRS =
            ConfigOptions.key("tiered-shuffle.disk.dirs")
                    .stringType()
                    .noDefaultValue()
                    .withDescription(
                            "Local directories, each of which gets a folder named"
                                    + " tiered-shuffle-<random>. The default is io.tmp.dirs.");

    /** A scheme has at least two letters, since a single letter names a Windows drive. */
    private static final Pattern URI_SCHEME = Pattern.compile("([a-zA-Z][a-zA-Z0-9+.-]+):/");

    private static final String LOCAL_PATHS = "local directories, as paths or file:/// URIs";

    private DiskOptions() {}

    static double reservedRatio(Configuration configuration) {
        return Options.ratio(configuration, RESERVED_RATIO).orElseThrow();
    }

    static Optional<Long> maxSize(Configuration configuration) {
        Optional<Long> size = Options.bytes(configuration, MAX_SIZE);
        if (size.isPresent() && size.get() == 0) {
            throw Options.invalid(
                    MAX_SIZE,
                    Options.text(configuration, MAX_SIZE).orElseThrow(),
                    "a size above 0. For no limit leave it unset, and for no disk tier leave disk"
                            + " out of tiered-shuffle.tiers");
        }
        return size;
    }

    /** Returns at least one absolute path, and none twice. */
    static List<Path> dirs(Configuration configuration) {
        ConfigOption<String> option =
                Options.list(configuration, DIRS).isEmpty() ? CoreOptions.TMP_DIRS : DIRS;
        Set<Path> dirs = new LinkedHashSet<>();
        for (String item : Options.list(configuration, option)) {
            Matcher scheme = URI_SCHEME.matcher(item);
            if (!scheme.lookingAt()) {
                Arrays.stream(item.split(File.pathSeparator))
                        .filter(part -> !part.isBlank())
                        .forEach(part -> dirs.add(path(option, part.strip())));
            } else if (scheme.group(1).equalsIgnoreCase("file")) {
                dirs.add(fileUri(option, item));
            } else {
                // The rest of a URI may hold credentials.
                throw Options.invalid(option, scheme.group(1) + "://...", LOCAL_PATHS);
            }
        }
        if (dirs.isEmpty()) {
            String value = Options.text(configuration, option).orElse("");
            throw Options.invalid(option, value, LOCAL_PATHS);
        }
        return List.copyOf(dirs);
    }

    private static Path path(ConfigOption<String> option, String text) {
        try {
            return Path.of(text).toAbsolutePath();
        } catch (InvalidPathException e) {
            throw Options.invalid(option, text, LOCAL_PATHS);
        }
    }

    private static Path fileUri(ConfigOption<String> option, String text) {
        try {
            URI uri = new URI(text.replace(" ", "%20"));
            return new File(uri).toPath();
        } catch (URISyntaxException | IllegalArgumentException e) {
            throw Options.invalid(option, text.replaceFirst("//.*@", "//...@"), LOCAL_PATHS);
        }
    }
}
