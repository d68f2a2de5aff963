package io.tieredshuffle.remote;

import org.apache.flink.annotation.PublicEvolving;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.ConfigOptions;

/** The options of the remote tier. */
@PublicEvolving
public final class RemoteOptions {
    public static final ConfigOption<String> HOME_PATH =
            ConfigOptions.key("tiered-shuffle.remote.home-path")
                    .stringType()
                    .noDefaultValue()
                    .withFallbackKeys("taskmanager.network.hybrid-shuffle.remote.path")
                    .withDescription(
                            "The folder for remote shuffle data, on any Flink file system, such as"
                                    + " s3://bucket/shuffle. Without it the remote tier is off.");

    private RemoteOptions() {}
}
