package io.tieredshuffle.cli;

import io.tieredshuffle.flink.compat.ConfigFormats;
import java.io.IOException;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.apache.flink.configuration.ConfigConstants;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.GlobalConfiguration;
import org.apache.flink.util.ExceptionUtils;

/** The configuration as Flink's own parser reads it, and what that parser gets wrong in silence. */
final class ConfigFile {
    private static final String LEGACY = "flink-conf.yaml";
    private static final String STANDARD = "config.yaml";
    private static final String OUR_PREFIX = "(?:tiered-shuffle|shuffle-service-factory)";
    private static final Pattern OUR_KEY = Pattern.compile(OUR_PREFIX + "\\..*");
    private static final Pattern OUR_LINE =
            Pattern.compile("[^\\w#]*(" + OUR_PREFIX + "[\\w.-]*)([^#]*).*", Pattern.DOTALL);

    /** Matches quotes around a key, and a byte-order mark or pasted space in any character set. */
    private static final Pattern STRAY_CHARACTERS =
            Pattern.compile("^[^\\w$]+|[^\\p{Graph}]+$|[\"']$");

    private final Configuration configuration;
    private final Path path;

    /** The file with one character for each byte, whatever its encoding. */
    private final String rawText;

    private ConfigFile(Configuration configuration, Path path, String rawText) {
        this.configuration = configuration;
        this.path = path;
        this.rawText = rawText;
    }

    static ConfigFile load(Map<String, String> environment, Configuration overrides, Report report)
            throws IOException {
        String variable = environment.get(ConfigConstants.ENV_FLINK_CONF_DIR);
        Path folder = Path.of(variable == null ? "conf" : variable).toAbsolutePath();
        Path legacy = folder.resolve(LEGACY);
        Path standard = folder.resolve(STANDARD);
        Path path = ConfigFormats.readsLegacyFile() && Files.exists(legacy) ? legacy : standard;
        if (!Files.exists(path)) {
            if (Files.exists(legacy)) {
                throw new IOException(
                        "Flink 2 does not read " + legacy + ". Move its options to " + STANDARD);
            } else if (variable != null || overrides.keySet().isEmpty()) {
                throw new IOException(
                        "There is no "
                                + standard
                                + ". Set FLINK_CONF_DIR to Flink's configuration folder");
            }
            return new ConfigFile(overrides, path, "");
        }
        if (Files.exists(legacy) && Files.exists(standard)) {
            report.warn(
                    "Flink reads "
                            + path
                            + ", and ignores "
                            + (path.equals(legacy) ? STANDARD : LEGACY)
                            + " beside it.");
        }
        report.json().put("file", path.toString());
        report.line("Configuration: " + path);
        String rawText = Files.readString(path, StandardCharsets.ISO_8859_1);
        if (path.equals(legacy) && rawText.indexOf(0) >= 0) {
            throw new IOException(
                    path
                            + " is in UTF-16 or UTF-32, and Flink finds no option in it. Save it as"
                            + " UTF-8");
        }
        try {
            return new ConfigFile(
                    GlobalConfiguration.loadConfiguration(folder.toString(), overrides),
                    path,
                    rawText);
        } catch (RuntimeException e) {
            throw new IOException("Flink cannot read " + path + ": " + explain(e), e);
        }
    }

    Configuration configuration() {
        return configuration;
    }

    /**
     * Reports options that are in the file but not in force. It shows no value: one could be a
     * credential.
     *
     * @param inForce the configuration with the keys that the plugin mends
     */
    void reportMisreadings(Configuration inForce, Report report) {
        for (Map.Entry<String, String> option : new TreeMap<>(configuration.toMap()).entrySet()) {
            String key = STRAY_CHARACTERS.matcher(option.getKey()).replaceAll("");
            boolean ours = OUR_KEY.matcher(key).matches();
            if (!key.isEmpty() && !key.equals(option.getKey()) && !inForce.containsKey(key)) {
                Consumer<String> finding = ours ? report::error : report::warn;
                finding.accept(explainHiddenKey(key, option.getKey()));
            } else if (ours && option.getValue().indexOf('\uFFFD') >= 0) {
                report.error(
                        String.format(
                                "The value of %s has letters that Java cannot read in its character"
                                    + " set, %s. Save %s as UTF-8, and run Flink and this tool in a"
                                    + " UTF-8 locale.",
                                key, Charset.defaultCharset(), path));
            }
        }
        if (path.endsWith(LEGACY)) {
            reportSkippedLines(report);
        }
    }

    private String explainHiddenKey(String key, String asRead) {
        if (rawText.startsWith("\u00EF\u00BB\u00BF" + key)) {
            return String.format(
                    "%s starts with a byte-order mark, which hides its first option, %s, from"
                            + " Flink. Save the file as UTF-8 without the mark, or start it with a"
                            + " comment.",
                    path, key);
        }
        return String.format(
                "Flink reads the key %s in %s as \"%s\", with quotes or invisible characters. Type"
                        + " it again.",
                key, path, asRead);
    }

    /** The old parser knows only "key: value" on one line. */
    private void reportSkippedLines(Report report) {
        List<String> lines = rawText.lines().collect(Collectors.toList());
        for (int i = 0; i < lines.size(); i++) {
            Matcher line = OUR_LINE.matcher(lines.get(i));
            if (line.matches() && !line.group(2).strip().contains(": ")) {
                report.error(
                        String.format(
                                Locale.ROOT,
                                "Flink skips line %d of %s, %s. It needs a colon, a plain space and"
                                    + " a value on that line. Nested keys and lists over several"
                                    + " lines work only in %s.",
                                i + 1,
                                path,
                                line.group(1),
                                STANDARD));
            }
        }
    }

    private static String explain(RuntimeException failure) {
        if (ExceptionUtils.findThrowable(failure, CharacterCodingException.class).isPresent()) {
            return "it is not in UTF-8. Save it as UTF-8";
        }
        Throwable cause = Objects.requireNonNullElse(failure.getCause(), failure);
        if (cause instanceof NullPointerException) {
            return "a key has no value. Give it one, or remove its line";
        } else if (cause instanceof ClassCastException) {
            return "it is not a map of keys and values. Put a space after each colon";
        }
        return String.valueOf(cause.getMessage()).strip().replaceAll("\\s+", " ");
    }
}
