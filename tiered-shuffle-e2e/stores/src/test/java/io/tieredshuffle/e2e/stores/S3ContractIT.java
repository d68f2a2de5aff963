package io.tieredshuffle.e2e.stores;

import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.testing.TierContract;
import java.io.IOException;
import java.nio.file.Path;
import org.apache.flink.configuration.Configuration;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.EnumSource;

@ParameterizedClass
@EnumSource(S3Plugin.class)
class S3ContractIT extends TierContract {
    @RegisterExtension static final S3Server SERVER = new S3Server();

    @Parameter S3Plugin plugin;

    @Override
    protected TierFactory factory() {
        return Remote.factory();
    }

    @Override
    protected Configuration configuration(Path folder) throws IOException {
        Configuration settings = plugin.settings(SERVER);
        plugin.install(settings);
        return Remote.options(SERVER.home(), settings);
    }

    @Override
    protected long storedBytes() {
        return SERVER.objects().size();
    }
}
