package io.tieredshuffle.bench.cluster;

import java.util.Map;
import org.apache.flink.annotation.Internal;

/** What sets a cluster apart. Jobs with equal setups can share one. */
@Internal
public record ClusterSetup(Map<String, String> options, Conditions conditions) {
    /** A path in the cluster's own S3 server, which is started if an option names it. */
    public static final String S3_PATH = "s3://" + S3Store.BUCKET + "/shuffle";

    /** The option that turns the plugin on. Without it, the plugin's jar is left out. */
    public static final String SHUFFLE_SERVICE = "shuffle-service-factory.class";

    public ClusterSetup {
        options = Map.copyOf(options);
    }

    boolean hasPlugin() {
        return options.containsKey(SHUFFLE_SERVICE);
    }

    boolean hasStore() {
        return options.containsValue(S3_PATH);
    }
}
