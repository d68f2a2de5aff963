package io.tieredshuffle.remote;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.util.Map;
import org.apache.flink.configuration.Configuration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The plugins for which the build has no server. */
class PluginTest {
    @ParameterizedTest
    @ValueSource(
            strings = {"AzureDataLakeStoreGen2FSFactory", "SecureAzureDataLakeStoreGen2FSFactory"})
    void abfsNeverReadsAheadHoweverItIsTold(String factory) {
        Configuration settings =
                Configuration.fromMap(
                        Map.of(
                                RemoteOptions.HOME_PATH.key(),
                                "abfs://container@account.example/shuffle",
                                "azure.readaheadqueue.depth",
                                "2",
                                "fs.azure.readaheadqueue.depth.account.example",
                                "2"));
        Plugin.of("org.apache.flink.fs.azurefs." + factory)
                .orElseThrow()
                .tune(settings, Home.from(settings).orElseThrow(), Duration.ZERO);

        assertThat(settings.keySet())
                .filteredOn(key -> key.contains("readaheadqueue"))
                .hasSize(4)
                .allMatch(key -> settings.getString(key, "").equals("0"));
    }

    @Test
    void gcsNeedsNoDiskAndItsChunksAreCountedInTheHeapBudget() {
        Configuration settings =
                Configuration.fromMap(
                        Map.of(
                                RemoteOptions.HOME_PATH.key(),
                                "gs://bucket/shuffle",
                                "gs.outputstream.upload.chunk.size",
                                "134217728"));
        Home home = Home.from(settings).orElseThrow();
        Plugin plugin = Plugin.of("org.apache.flink.fs.gs.GSFileSystemFactory").orElseThrow();
        plugin.tune(settings, home, Duration.ZERO);
        Staging staging = plugin.staging(home, settings);

        assertThat(staging.headroom()).isZero();
        assertThat(Long.parseLong(settings.getString("gs.outputstream.upload.chunk.size", "")))
                .isLessThan(staging.weight(1));
        assertThat(staging.capacity(0)).isLessThanOrEqualTo(64 << 20);
    }
}
