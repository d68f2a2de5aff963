package io.tieredshuffle.flink;

import io.tieredshuffle.buffer.NetworkPool;
import io.tieredshuffle.read.ReadCaches;
import io.tieredshuffle.serve.Producer;
import io.tieredshuffle.serve.Registry;
import io.tieredshuffle.tier.Settings;
import io.tieredshuffle.tier.Tiers;
import io.tieredshuffle.transport.Peers;
import java.io.IOException;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.runtime.clusterframework.types.ResourceID;
import org.apache.flink.runtime.io.network.NettyShuffleEnvironment;
import org.apache.flink.runtime.io.network.buffer.BufferPool;
import org.apache.flink.runtime.io.network.buffer.NetworkBufferPool;
import org.apache.flink.runtime.shuffle.ShuffleEnvironmentContext;

/** What the partitions and gates of one TaskManager share. */
final class Services implements AutoCloseable {
    /** TaskManagers that have no server, for the master in the same process. */
    static final Map<ResourceID, Registry> IN_PROCESS = new ConcurrentHashMap<>();

    final Tiers tiers;
    final Registry registry;
    final Holdings holdings;
    final ReadCaches caches;
    final Map<String, String> agreed;
    final NetworkBufferPool buffers;
    final int codec;

    private final ResourceID self;
    private final Peers peers;

    Services(Settings settings, ShuffleEnvironmentContext context, NettyShuffleEnvironment stock)
            throws IOException {
        self = context.getTaskExecutorResourceId();
        agreed = settings.agreed();
        buffers = stock.getNetworkBufferPool();
        codec = Codecs.chosen(stock.getConfiguration());
        MetricGroup metrics = context.getParentMetricGroup().addGroup("Shuffle").addGroup("Tiered");
        tiers = Tiers.open(settings, metrics);
        try {
            peers = new Peers(settings, tiers.meters().reconnects);
        } catch (IOException e) {
            tiers.close();
            throw e;
        }
        registry = new Registry(tiers);
        holdings = new Holdings(tiers, registry);
        caches = new ReadCaches(tiers);
        metrics.gauge("partitions", registry::size);
        if (context.isLocalCommunicationOnly()) {
            IN_PROCESS.put(self, registry);
        }
    }

    boolean isLocal(TieredDescriptor partition) {
        return partition.producer.equals(self) || partition.port < 0;
    }

    Producer producerOf(TieredDescriptor partition) {
        return isLocal(partition) ? registry : peers.producerAt(partition.address());
    }

    NetworkPool pagesOf(BufferPool pool) {
        return new FlinkPool(pool, tiers.settings().ioTimeout());
    }

    @Override
    public void close() {
        IN_PROCESS.remove(self, registry);
        peers.close();
        holdings.close();
        registry.close();
        tiers.close();
    }
}
