package io.tieredshuffle.memory;

import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.testing.TierContract;
import java.nio.file.Path;
import org.apache.flink.configuration.Configuration;

class MemoryContractTest extends TierContract {
    @Override
    protected TierFactory factory() {
        return new MemoryTierFactory();
    }

    @Override
    protected Configuration configuration(Path folder) {
        return new Configuration();
    }
}
