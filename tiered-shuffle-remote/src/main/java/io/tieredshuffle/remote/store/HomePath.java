package io.tieredshuffle.remote.store;

import io.tieredshuffle.api.Options;
import java.net.URL;
import java.util.Locale;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.flink.annotation.Internal;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.ConfigOptions;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.core.fs.Path;

/** The validated home path. Its text holds no credentials, and is the same however it was typed. */
@Internal
public final class HomePath {
    public static final ConfigOption<String> OPTION =
            ConfigOptions.key("tiered-shuffle.remote.home-path")
                    .stringType()
                    .noDefaultValue()
                    .withFallbackKeys("taskmanager.network.hybrid-shuffle.remote.path")
                    .withDescription(
                            "The folder for remote shuffle data, on any Flink file system, such as"
                                    + " s3://bucket/shuffle. Without it the remote tier is off.");

    private static final Pattern URL =
            Pattern.compile("([a-zA-Z][a-zA-Z0-9+.-]*):(?://([^/]*)|(?=/))(.*)");
    // All between a colon and an @ is taken for a password, slashes too, unless it is a port.
    private static final Pattern PASSWORD = Pattern.compile("://[^/:\\[]*:(?!\\d{1,5}/)[^@]*@");
    private static final Pattern QUERY = Pattern.compile("\\?.*=");
    private static final Set<String> WITH_BUCKETS =
            Set.of("s3", "s3a", "s3p", "oss", "gs", "abfs", "abfss", "wasb", "wasbs");
    private static final Set<String> DIRECT = Set.of("file", "hdfs", "viewfs");

    private final String scheme;
    private final String authority;
    private final String folder;

    private HomePath(String scheme, String authority, String folder) {
        this.scheme = scheme;
        this.authority = authority;
        this.folder = folder;
    }

    public static Optional<HomePath> from(Configuration configuration) {
        return Options.text(configuration, OPTION).map(HomePath::parse);
    }

    private static HomePath parse(String text) {
        if (PASSWORD.matcher(text).find() || QUERY.matcher(text).find()) {
            throw Options.invalid(
                    OPTION,
                    "(not shown)",
                    "a path without a password or token. Give credentials to the file system"
                            + " instead, such as in s3.access-key and s3.secret-key");
        }
        Matcher parts = URL.matcher(text);
        if (!parts.matches()) {
            throw invalid(
                    text,
                    "a path with its scheme, such as s3://bucket/shuffle, hdfs:///shuffle or, for"
                            + " a folder that every machine has mounted, file:///mnt/shuffle");
        }
        String scheme = parts.group(1).toLowerCase(Locale.ROOT);
        String authority = Objects.requireNonNullElse(parts.group(2), "");
        if (scheme.equals("file") && !authority.isEmpty()) {
            throw invalid(text, "three slashes: file:///" + authority + parts.group(3));
        }
        if (WITH_BUCKETS.contains(scheme) && authority.isEmpty()) {
            throw invalid(text, "a path with its bucket, such as " + scheme + "://bucket/shuffle");
        }
        try {
            String path = parts.group(3).isEmpty() ? "/" : parts.group(3);
            return new HomePath(scheme, authority, path(scheme, authority, path).getPath());
        } catch (IllegalArgumentException e) {
            throw invalid(text, "a well-formed path, such as s3://bucket/shuffle");
        }
    }

    private static RuntimeException invalid(String text, String allowed) {
        return Options.invalid(OPTION, text.contains("@") ? "(not shown)" : text, allowed);
    }

    private static Path path(String scheme, String authority, String path) {
        return new Path(scheme, authority.isEmpty() ? null : authority, path);
    }

    public String scheme() {
        return scheme;
    }

    /** The bucket, container or name node, which may be empty. */
    String authority() {
        return authority;
    }

    /** The part after the authority. */
    public String folder() {
        return folder;
    }

    /** Whether a file may be held back and sent whole. Unknown schemes are taken to do so. */
    boolean isObjectStore() {
        return !DIRECT.contains(scheme);
    }

    /** The place of a {@link Layout} key. */
    public Path resolve(String key) {
        return path(scheme, authority, folder + "/" + key);
    }

    @Override
    public String toString() {
        return scheme + "://" + authority + folder;
    }
}
