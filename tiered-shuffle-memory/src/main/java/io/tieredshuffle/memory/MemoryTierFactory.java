package io.tieredshuffle.memory;

import io.tieredshuffle.api.Tier;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.api.TierSpec;
import java.time.Duration;
import org.apache.flink.annotation.Internal;
import org.apache.flink.configuration.Configuration;

/** The tier named {@code memory}. It has no options. */
@Internal
public final class MemoryTierFactory implements TierFactory {
    @Override
    public String name() {
        return "memory";
    }

    @Override
    public TierSpec describe(Configuration configuration) {
        String settings = "up to " + MemoryPartition.MAX_BUFFERS + " buffers a partition";
        return TierSpec.of(TierSpec.Kind.TRANSIENT, settings)
                .withSegmentBytes(320 << 10)
                .withMaxDelay(Duration.ofMillis(100));
    }

    @Override
    public Tier open(TierContext context) {
        MemoryTier tier = new MemoryTier(context.memory());
        context.metrics().gauge("usedBytes", tier::usedBytes);
        return tier;
    }
}
