package io.tieredshuffle.flink.compat;

import org.apache.flink.annotation.Internal;
import org.apache.flink.runtime.util.EnvironmentInformation;

/** Which configuration files the Flink on the class path reads. */
@Internal
public final class ConfigFormats {
    private ConfigFormats() {}

    /** Flink 1 prefers {@code flink-conf.yaml} to {@code config.yaml}. Flink 2 ignores it. */
    public static boolean readsLegacyFile() {
        return EnvironmentInformation.getVersion().startsWith("1.");
    }
}
