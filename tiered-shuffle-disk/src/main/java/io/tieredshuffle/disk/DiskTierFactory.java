package io.tieredshuffle.disk;

import io.tieredshuffle.api.Findings;
import io.tieredshuffle.api.Options;
import io.tieredshuffle.api.Tier;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.TierSpec;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import org.apache.flink.annotation.Internal;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.util.clock.SystemClock;

/** The tier named {@code disk}. */
@Internal
public final class DiskTierFactory implements TierFactory {
    @Override
    public String name() {
        return "disk";
    }

    @Override
    public List<ConfigOption<?>> options() {
        return List.of(DiskOptions.RESERVED_RATIO, DiskOptions.MAX_SIZE, DiskOptions.DIRS);
    }

    @Override
    public TierSpec describe(Configuration configuration) {
        Optional<Long> maxSize = DiskOptions.maxSize(configuration);
        String settings =
                String.format(
                        "dirs %s, reserved-ratio %s, max-size %s",
                        DiskOptions.dirs(configuration),
                        Reserve.format(DiskOptions.reservedRatio(configuration)),
                        maxSize.map(Options::formatBytes).orElse("none"));
        return TierSpec.of(TierSpec.Kind.LOCAL, settings)
                .withSegmentBytes(4 << 20)
                .withExclusiveBuffers(4, 0)
                .withMaxDelay(Duration.ofMillis(500))
                .withDiskQuota(maxSize.orElse(Long.MAX_VALUE));
    }

    @Override
    public Tier open(TierContext context) {
        return DiskTier.open(context, new DiskIo(), SystemClock.getInstance());
    }

    @Override
    public void check(TierContext context, Findings findings) {
        new DiskCheck(context, new DiskIo(), findings).run();
    }
}
