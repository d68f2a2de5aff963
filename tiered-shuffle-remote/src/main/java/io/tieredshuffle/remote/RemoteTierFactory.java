package io.tieredshuffle.remote;

import io.tieredshuffle.api.Findings;
import io.tieredshuffle.api.SharedTier;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.TierSpec;

import org.apache.flink.annotation.Internal;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.Configuration;

import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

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
        Optional<Home> home = Home.from(configuration);
        if (home.isEmpty()) {
            return TierSpec.off(TierSpec.Kind.SHARED, CURE);
        }
        return TierSpec.of(TierSpec.Kind.SHARED, home.get().toString())
                .withSegmentBytes(16 << 20)
                .withExclusiveBuffers(4, 1)
                .withMaxDelay(Duration.ofSeconds(5))
                .withStagingHeadroom(Connector.to(home.get(), configuration).staging().headroom());
    }

    @Override
    public SharedTier open(TierContext context) throws IOException {
        Home home =
                Home.from(context.configuration())
                        .orElseThrow(() -> new IOException("The remote tier is off; " + CURE));
        return new RemoteTier(home, Connector.to(home, context.configuration()), context);
    }

    @Override
    public void check(TierContext context, Findings findings) {
        Home.from(context.configuration())
                .ifPresent(home -> RemoteCheck.run(home, context, findings));
    }
}
