package io.tieredshuffle.e2e.stores;

import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.testing.TierContract;
import java.io.IOException;
import java.nio.file.Path;
import org.apache.flink.configuration.Configuration;
import org.junit.jupiter.api.extension.RegisterExtension;

class HdfsContractIT extends TierContract {
    @RegisterExtension static final Hdfs HDFS = new Hdfs();

    @Override
    protected TierFactory factory() {
        return Remote.factory();
    }

    @Override
    protected Configuration configuration(Path folder) {
        return Remote.options(HDFS.home(), new Configuration());
    }

    @Override
    protected long storedBytes() throws IOException {
        return HDFS.files();
    }
}
