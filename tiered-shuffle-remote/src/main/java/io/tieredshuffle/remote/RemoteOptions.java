package io.tieredshuffle.remote;

import io.tieredshuffle.remote.store.HomePath;
import org.apache.flink.annotation.PublicEvolving;
import org.apache.flink.configuration.ConfigOption;

/** The options of the remote tier. */
@PublicEvolving
public final class RemoteOptions {
    /** The folder for remote shuffle data. Without it the remote tier is off. */
    public static final ConfigOption<String> HOME_PATH = HomePath.OPTION;

    private RemoteOptions() {}
}
