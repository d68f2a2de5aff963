package io.tieredshuffle.flink.jobmanager;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tieredshuffle.config.Settings;
import io.tieredshuffle.rig.Setup;
import java.nio.file.Path;
import java.util.Random;
import org.apache.flink.runtime.shuffle.ShuffleMasterContext;
import org.apache.flink.runtime.shuffle.ShuffleMasterContextImpl;
import org.junit.jupiter.api.Assertions;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class TieredMasterTest {
    @Test
    void aMasterThatCannotBeMadeClosesItsTiers(@TempDir Path folder) {
        // SSL is on, and has no key store.
        Setup setup = new Setup(folder, new Random(0)).set("security.ssl.internal.enabled", true);
        Settings settings = setup.settings();
        ShuffleMasterContext context =
                new ShuffleMasterContextImpl(settings.configuration(), Assertions::fail);

        assertThatThrownBy(() -> new TieredMaster(settings, context))
                .hasMessageContaining("Internal SSL");

        assertThat(setup.remote.wasClosed()).isTrue();
    }
}
