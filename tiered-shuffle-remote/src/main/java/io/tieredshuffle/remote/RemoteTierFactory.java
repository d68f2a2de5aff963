package io.tieredshuffle.remote;

import io.tieredshuffle.api.Findings;
import io.tieredshuffle.api.SharedTier;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.TierSpec;
import io.tieredshuffle.remote.store.FileSystemConnector;
import io.tieredshuffle.remote.store.HomePath;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import org.apache.flink.annotation.Internal;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.Configuration;

/** Makes the remote tier known as {@code remote}. */
@Internal
public final class RemoteTierFactory implements TierFactory {
    private static final String CURE = "set " + RemoteOptions.HOME_PATH.key();

    @Override
    public String name() {
        return "remote";
    }

    @Override
    public List<ConfigOption<?>> options() {
        return List.of(RemoteOptions.HOME_PATH);
    }

    @Override
    public TierSpec describe(Configuration configuration) {
        Optional<HomePath> home = HomePath.from(configuration);
        if (home.isEmpty()) {
            return TierSpec.off(TierSpec.Kind.SHARED, CURE);
        }
        return TierSpec.of(TierSpec.Kind.SHARED, home.get().toString())
                .withSegmentBytes(16 << 20)
                .withExclusiveBuffers(4, 1)
                .withMaxDelay(Duration.ofSeconds(5))
                .withStagingHeadroom(
                        FileSystemConnector.to(home.get(), configuration).staging().headroom());
    }

    @Override
    public SharedTier open(TierContext context) throws IOException {
        HomePath home =
                HomePath.from(context.configuration())
                        .orElseThrow(() -> new IOException("The remote tier is off; " + CURE));
        return new RemoteTier(
                home,
                FileSystemConnector.to(home, context.configuration()),
                context,
                System::nanoTime);
    }

    @Override
    public void check(TierContext context, Findings findings) {
        HomePath.from(context.configuration())
                .ifPresent(home -> RemoteCheck.run(home, context, findings));
    }
}
