package io.tieredshuffle.remote;

import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.testing.TierContract;
import java.nio.file.Path;
import org.apache.flink.configuration.Configuration;

/** The contract on an object store whose every read is short. */
class ObjectStoreContractTest extends TierContract {
    private final FaultyFileSystem store = new FaultyFileSystem();

    @Override
    protected TierFactory factory() {
        return new RemoteTierFactory();
    }

    @Override
    protected Configuration configuration(Path folder) {
        store.bytesPerRead = 3001;
        return new Configuration().set(RemoteOptions.HOME_PATH, store.home());
    }

    @Override
    protected long storedBytes() {
        return store.keys().size();
    }
}
