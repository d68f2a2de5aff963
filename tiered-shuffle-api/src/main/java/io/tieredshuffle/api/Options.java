package io.tieredshuffle.api;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.apache.flink.annotation.PublicEvolving;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.IllegalConfigurationException;
import org.apache.flink.util.TimeUtils;

/**
 * Reads options as people type them. Declare an option with {@code stringType()} and read it here:
 * a bad value then fails with its key, its value and what is allowed.
 */
@PublicEvolving
public final class Options {
    private static final Pattern RATIO =
            Pattern.compile("(\\d*\\.?\\d+(?:[eE]-?\\d{1,2})?)\\h*(%?)");
    private static final Pattern SIZE =
            Pattern.compile(
                    "(\\d*\\.?\\d+)\\h*(?:([kmgtp])(?:i?b?|[ie]bibytes)|b|bytes)?",
                    Pattern.CASE_INSENSITIVE);
    private static final Pattern ITEM = Pattern.compile("\\h*(\"[^\"]*\"|'[^']*'|[^,;]+)");
    private static final String UNITS = "KMGTP";

    private Options() {}

    /** Returns the value without surrounding spaces or quotes. A blank value counts as unset. */
    public static Optional<String> text(Configuration configuration, ConfigOption<String> option) {
        return configuration
                .getOptional(option)
                .map(Options::unquote)
                .filter(value -> !value.isBlank())
                .or(() -> Optional.ofNullable(option.defaultValue()));
    }

    /** Reads a YAML list, or items separated by commas or semicolons. */
    public static List<String> list(Configuration configuration, ConfigOption<String> option) {
        String value = text(configuration, option).orElse("");
        if (value.startsWith("[") && value.endsWith("]")) {
            value = value.substring(1, value.length() - 1);
        }
        return ITEM.matcher(value)
                .results()
                .map(item -> unquote(item.group(1)))
                .filter(item -> !item.isEmpty())
                .collect(Collectors.toUnmodifiableList());
    }

    /** Reads {@code 0.05} or {@code 5%}, from 0 up to but not including 1. */
    public static Optional<Double> ratio(Configuration configuration, ConfigOption<String> option) {
        return text(configuration, option).map(value -> parseRatio(option, value));
    }

    /** Reads {@code 10g}, {@code 10 GB} or {@code 10Gi}. As in Flink, all are powers of 1024. */
    public static Optional<Long> bytes(Configuration configuration, ConfigOption<String> option) {
        return text(configuration, option).map(value -> parseBytes(option, value));
    }

    /** Reads {@code 30 s}, {@code 5min} or {@code 24h}, from a second to a year. */
    public static Optional<Duration> duration(
            Configuration configuration, ConfigOption<String> option) {
        return text(configuration, option).map(value -> parseDuration(option, value));
    }

    /** Returns the error for a bad value, which must hold no credentials. */
    public static IllegalConfigurationException invalid(
            ConfigOption<?> option, String value, String allowed) {
        return new IllegalConfigurationException(
                "Invalid " + option.key() + ": \"" + value + "\". Allowed: " + allowed + ".");
    }

    /** Formats a size for a message, such as {@code 51 MiB} or {@code 1.5 GiB}. */
    public static String formatBytes(long bytes) {
        int unit = Math.min(UNITS.length(), (63 - Long.numberOfLeadingZeros(bytes)) / 10);
        if (bytes < 1024) {
            return bytes + " bytes";
        }
        String number = String.format(Locale.ROOT, "%.1f", bytes / Math.pow(1024, unit));
        return number.replace(".0", "") + " " + UNITS.charAt(unit - 1) + "iB";
    }

    private static double parseRatio(ConfigOption<String> option, String value) {
        String allowed =
                "a share below 1 with a decimal point, such as 0.05, or below 100%, such as 5%";
        Matcher parts = RATIO.matcher(value);
        if (!parts.matches()) {
            throw invalid(option, value, allowed);
        }
        BigDecimal number = new BigDecimal(parts.group(1));
        boolean percent = !parts.group(2).isEmpty();
        double ratio = (percent ? number.movePointLeft(2) : number).doubleValue();
        if (ratio >= 1) {
            boolean ambiguous = !percent && ratio < 100;
            String hint = ambiguous ? ". If you mean percent, write " + value + "%" : "";
            throw invalid(option, value, allowed + hint);
        }
        return ratio;
    }

    private static long parseBytes(ConfigOption<String> option, String value) {
        Matcher parts = SIZE.matcher(value);
        if (parts.matches()) {
            String unit = parts.group(2);
            int power = unit == null ? 0 : UNITS.indexOf(unit.toUpperCase(Locale.ROOT)) + 1;
            BigDecimal number = new BigDecimal(parts.group(1));
            BigInteger bytes =
                    number.multiply(BigDecimal.valueOf(1L << (10 * power))).toBigInteger();
            if (bytes.bitLength() < Long.SIZE && (power > 0 || number.scale() == 0)) {
                return bytes.longValue();
            }
        }
        throw invalid(option, value, "a size such as 512m, 1.5g, 10 GB or 10Gi");
    }

    private static Duration parseDuration(ConfigOption<String> option, String value) {
        String allowed = "a time with its unit, from 1 s to 365 d, such as 30 s, 5 min or 24 h";
        Duration duration;
        try {
            duration = TimeUtils.parseDuration(value);
        } catch (IllegalArgumentException | ArithmeticException e) {
            throw invalid(option, value, allowed);
        }
        // Flink would take a bare number for milliseconds, which nobody means here.
        if (Character.isDigit(value.charAt(value.length() - 1))
                || duration.compareTo(Duration.ofSeconds(1)) < 0
                || duration.compareTo(Duration.ofDays(365)) > 0) {
            throw invalid(option, value, allowed);
        }
        return duration;
    }

    private static String unquote(String value) {
        String text = value.replaceAll("^[\\h\\v]+|[\\h\\v]+$", "");
        return text.matches("\"[^\"]*\"|'[^']*'") ? text.substring(1, text.length() - 1) : text;
    }
}
