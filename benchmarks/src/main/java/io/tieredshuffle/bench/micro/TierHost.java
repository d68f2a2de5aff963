package io.tieredshuffle.bench.micro;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.api.Tier;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.api.TierFactory;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Map;
import java.util.Queue;
import java.util.ServiceLoader;
import java.util.UUID;
import java.util.concurrent.ArrayBlockingQueue;
import org.apache.flink.api.common.JobID;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.metrics.groups.UnregisteredMetricsGroup;
import org.jspecify.annotations.Nullable;

/** Gives tiers what a TaskManager would. Both the disk and the remote store are one folder. */
final class TierHost implements TierContext, TierContext.Memory {
    private static final int BUFFERS = 128;

    private final Configuration configuration;
    private final Queue<ByteBuffer> free = new ArrayBlockingQueue<>(BUFFERS);
    private final Run run = Run.start(new JobID(), Instant.now(), Duration.ofDays(1));

    TierHost(Path folder) {
        configuration =
                Configuration.fromMap(
                        Map.of(
                                "tiered-shuffle.disk.dirs", folder.toString(),
                                "tiered-shuffle.remote.home-path", folder.toUri().toString()));
        for (int i = 0; i < BUFFERS; i++) {
            free.add(ByteBuffer.allocateDirect(bufferBytes()));
        }
    }

    Tier open(String name) throws IOException {
        return factory(name).open(this);
    }

    static TierFactory factory(String name) {
        for (TierFactory factory : ServiceLoader.load(TierFactory.class)) {
            if (factory.name().equals(name)) {
                return factory;
            }
        }
        throw new IllegalArgumentException("No tier is named " + name);
    }

    PartitionId newPartitionId() {
        return new PartitionId(run, UUID.randomUUID());
    }

    @Override
    public Configuration configuration() {
        return configuration;
    }

    @Override
    public MetricGroup metrics() {
        return new UnregisteredMetricsGroup();
    }

    @Override
    public Duration ioTimeout() {
        return Duration.ofMinutes(1);
    }

    @Override
    public Memory memory() {
        return this;
    }

    @Override
    public long stagingBytes() {
        return 0;
    }

    @Override
    public long stagingHeadroom() {
        return 0;
    }

    @Override
    public int bufferBytes() {
        return 32 << 10;
    }

    @Override
    public @Nullable ByteBuffer tryTake() {
        return free.poll();
    }

    @Override
    public void giveBack(ByteBuffer buffer) {
        free.add(buffer.clear());
    }
}
