package io.tieredshuffle.disk;

import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.testing.TierContract;
import java.nio.file.Path;
import org.apache.flink.configuration.Configuration;

class DiskContractTest extends TierContract {
    @Override
    protected TierFactory factory() {
        return new DiskTierFactory();
    }

    @Override
    protected Configuration configuration(Path folder) {
        return new Configuration()
                .set(DiskOptions.DIRS, folder.toString())
                .set(DiskOptions.RESERVED_RATIO, "0")
                .set(DiskOptions.MAX_SIZE, "32m");
    }
}
