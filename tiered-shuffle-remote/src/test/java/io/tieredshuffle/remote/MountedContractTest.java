package io.tieredshuffle.remote;

import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.testing.TierContract;
import java.nio.file.Path;
import org.apache.flink.configuration.Configuration;

class MountedContractTest extends TierContract {
    @Override
    protected TierFactory factory() {
        return new RemoteTierFactory();
    }

    @Override
    protected Configuration configuration(Path folder) {
        return new Configuration()
                .set(RemoteOptions.HOME_PATH, "file://" + folder + "/not yet/größe 100%/");
    }
}
