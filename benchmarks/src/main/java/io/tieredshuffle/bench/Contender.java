package io.tieredshuffle.bench;

import io.tieredshuffle.bench.cluster.ClusterSetup;
import java.util.HashMap;
import java.util.Map;
import org.apache.flink.api.common.BatchShuffleMode;
import org.apache.flink.configuration.ExecutionOptions;

/** A shuffle, and the options that choose it. All other options keep their defaults. */
enum Contender implements Labelled {
    TIERED,
    TIERED_SELECTIVE,
    TIERED_MIRROR,
    TIERED_SPILL,
    TIERED_S3,
    FLINK,
    FLINK_SELECTIVE,
    FLINK_FULL_SPILL,
    FLINK_FULL_S3;

    private static final String HOME_PATH = "tiered-shuffle.remote.home-path";
    private static final String HYBRID = "taskmanager.network.hybrid-shuffle.";
    private static final String FLINK_REMOTE_TIER =
            "org.apache.flink.runtime.io.network.partition.hybrid.tiered.tier.remote.RemoteTierFactory";

    boolean isOurs() {
        return name().startsWith("TIERED");
    }

    Map<String, String> jobOptions() {
        BatchShuffleMode mode =
                switch (this) {
                    case TIERED_SELECTIVE, FLINK_SELECTIVE ->
                            BatchShuffleMode.ALL_EXCHANGES_HYBRID_SELECTIVE;
                    case FLINK_FULL_SPILL, FLINK_FULL_S3 ->
                            BatchShuffleMode.ALL_EXCHANGES_HYBRID_FULL;
                    default -> BatchShuffleMode.ALL_EXCHANGES_BLOCKING;
                };
        return Map.of(ExecutionOptions.BATCH_SHUFFLE_MODE.key(), mode.name());
    }

    Map<String, String> clusterOptions() {
        Map<String, String> options = new HashMap<>(remoteOptions());
        if (isOurs()) {
            options.put(
                    ClusterSetup.SHUFFLE_SERVICE, "io.tieredshuffle.TieredShuffleServiceFactory");
        } else {
            // Flink's own shuffle fixes its mode when a process starts.
            options.putAll(jobOptions());
        }
        return options;
    }

    private Map<String, String> remoteOptions() {
        return switch (this) {
            case TIERED_MIRROR ->
                    Map.of(HOME_PATH, ClusterSetup.S3_PATH, "tiered-shuffle.remote.mode", "mirror");
            case TIERED_SPILL -> Map.of(HOME_PATH, ClusterSetup.S3_PATH);
            case FLINK_FULL_SPILL -> Map.of(HYBRID + "remote.path", ClusterSetup.S3_PATH);
            case TIERED_S3 ->
                    Map.of(HOME_PATH, ClusterSetup.S3_PATH, "tiered-shuffle.tiers", "remote");
            // Flink spills only from a disk that is 95% full. Naming its remote tier as the
            // external one makes that the only tier, with no need for a small file system.
            case FLINK_FULL_S3 ->
                    Map.of(
                            HYBRID + "remote.path",
                            ClusterSetup.S3_PATH,
                            HYBRID + "external-remote-tier-factory.class",
                            FLINK_REMOTE_TIER);
            default -> Map.of();
        };
    }
}
