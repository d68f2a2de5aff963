package io.tieredshuffle.e2e.stores;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.CoreOptions;
import org.apache.flink.core.fs.FileSystem;
import org.apache.flink.core.plugin.DefaultPluginManager;
import org.apache.flink.core.plugin.DirectoryBasedPluginFinder;
import org.apache.flink.core.plugin.PluginManager;

/** Flink's three file systems for {@code s3://}, each in a plugin class loader of its own. */
enum S3Plugin {
    HADOOP(
            "s3.buffer.dir",
            Map.of(
                    "s3.attempts.maximum", "0",
                    "s3.retry.limit", "0",
                    "s3.retry.throttle.limit", "0")),
    PRESTO(
            "s3.staging-directory",
            Map.of("s3.max-error-retries", "0", "s3.max-client-retries", "0")),
    NATIVE("io.tmp.dirs", Map.of("s3.retry.max-num-retries", "0"));

    private static List<Object> installed = List.of();

    private final String stagingOption;
    private final Map<String, String> noRetries;
    private PluginManager loader;

    S3Plugin(String stagingOption, Map<String, String> noRetries) {
        this.stagingOption = stagingOption;
        this.noRetries = noRetries;
    }

    /** The settings that reach {@code server} through its relay, and nothing else. */
    Configuration settings(S3Server server) {
        Configuration settings =
                Configuration.fromMap(
                        Map.of(
                                "s3.endpoint", server.relay().endpoint(),
                                "s3.region", "us-east-1",
                                "s3.path-style-access", "true",
                                "s3.access-key", S3Server.ACCESS_KEY,
                                "s3.secret-key", S3Server.SECRET_KEY,
                                "s3.chunked-encoding.enabled", "false",
                                "s3.checksum-validation.enabled", "false"));
        return stagingIn(server.staging(), settings);
    }

    Configuration stagingIn(Path folder, Configuration settings) {
        settings.setString(stagingOption, folder.toString());
        return settings;
    }

    /** Turns off the plugin's own retries, which would hide whether the shuffle has any. */
    Configuration withoutRetries(Configuration settings) {
        noRetries.forEach(settings::setString);
        return settings;
    }

    /** Makes this plugin serve {@code s3://}, as a Flink process does when it starts. */
    void install(Configuration settings) throws IOException {
        assertThat(System.getenv("AWS_EC2_METADATA_DISABLED"))
                .as("AWS_EC2_METADATA_DISABLED, which keeps the clients on loopback")
                .isEqualTo("true");
        if (loader == null) {
            Path folder =
                    Path.of(System.getProperty("stores.plugins"), name().toLowerCase(Locale.ROOT));
            loader =
                    new DefaultPluginManager(
                            new DirectoryBasedPluginFinder(folder).findPlugins(),
                            CoreOptions.getPluginParentFirstLoaderPatterns(settings));
        }
        // A new client takes longer to start than most tests to run.
        List<Object> wanted = List.of(this, settings.toMap());
        if (!wanted.equals(installed)) {
            FileSystem.initialize(settings, loader);
            installed = wanted;
        }
    }
}
