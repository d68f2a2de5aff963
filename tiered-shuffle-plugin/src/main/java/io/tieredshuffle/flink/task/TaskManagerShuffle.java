package io.tieredshuffle.flink.task;

import io.tieredshuffle.buffer.NetworkPool;
import io.tieredshuffle.config.Settings;
import io.tieredshuffle.flink.InProcessProducers;
import io.tieredshuffle.flink.TieredDescriptor;
import io.tieredshuffle.read.ReadCaches;
import io.tieredshuffle.runtime.Tiers;
import io.tieredshuffle.serve.Producer;
import io.tieredshuffle.serve.Registry;
import io.tieredshuffle.transport.Peers;

import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.runtime.clusterframework.types.ResourceID;
import org.apache.flink.runtime.io.network.NettyShuffleEnvironment;
import org.apache.flink.runtime.io.network.buffer.BufferPool;
import org.apache.flink.runtime.io.network.buffer.NetworkBufferPool;
import org.apache.flink.runtime.shuffle.ShuffleEnvironmentContext;

import java.io.IOException;
import java.util.Map;

/** What the partitions and gates of one TaskManager share. */
final class TaskManagerShuffle implements AutoCloseable {

    final Tiers tiers;
    final Registry registry;
    final OwnedPartitions owned;
    final ReadCaches caches;
    final Map<String, String> agreed;
    final NetworkBufferPool buffers;
    final int codec;

    private final ResourceID self;
    private final Peers peers;

    TaskManagerShuffle(
            Settings settings, ShuffleEnvironmentContext context, NettyShuffleEnvironment netty)
            throws IOException {
        self = context.getTaskExecutorResourceId();
        agreed = settings.agreed();
        buffers = netty.getNetworkBufferPool();
        codec = Codecs.chosen(netty.getConfiguration());
        MetricGroup metrics = context.getParentMetricGroup().addGroup("Shuffle").addGroup("Tiered");
        tiers = Tiers.open(settings, metrics);
        try {
            peers = new Peers(settings, tiers.meters().reconnects);
        } catch (IOException e) {
            tiers.close();
            throw e;
        }
        registry = new Registry(tiers);
        owned = new OwnedPartitions(tiers, registry);
        caches = new ReadCaches(tiers);
        metrics.gauge("partitions", registry::size);
        if (context.isLocalCommunicationOnly()) {
            InProcessProducers.REGISTRIES.put(self, registry);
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
        InProcessProducers.REGISTRIES.remove(self, registry);
        peers.close();
        owned.close();
        registry.close();
        tiers.close();
    }
}
