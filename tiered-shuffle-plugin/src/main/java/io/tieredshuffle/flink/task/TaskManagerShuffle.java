package io.tieredshuffle.flink.task;

import io.tieredshuffle.buffer.IdleBuffers;
import io.tieredshuffle.buffer.NetworkPool;
import io.tieredshuffle.config.Settings;
import io.tieredshuffle.flink.InProcessProducers;
import io.tieredshuffle.flink.TieredDescriptor;
import io.tieredshuffle.flink.compat.StopSignal;
import io.tieredshuffle.move.Mover;
import io.tieredshuffle.read.Broadcasts;
import io.tieredshuffle.read.Manifests;
import io.tieredshuffle.runtime.Tiers;
import io.tieredshuffle.serve.Indexes;
import io.tieredshuffle.serve.Output;
import io.tieredshuffle.serve.Producer;
import io.tieredshuffle.serve.Registry;
import io.tieredshuffle.transport.EventLoops;
import io.tieredshuffle.transport.Peers;
import java.io.IOException;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.runtime.clusterframework.types.ResourceID;
import org.apache.flink.runtime.io.network.NettyShuffleEnvironment;
import org.apache.flink.runtime.io.network.buffer.BufferPool;
import org.apache.flink.runtime.io.network.buffer.NetworkBufferPool;
import org.apache.flink.runtime.shuffle.ShuffleEnvironmentContext;
import org.apache.flink.util.clock.SystemClock;
import org.slf4j.LoggerFactory;

/** What the partitions and gates of one TaskManager share. */
final class TaskManagerShuffle implements AutoCloseable {

    /** An embedded cluster has several TaskManagers, which all have the same reason. */
    private static final AtomicBoolean WARNED_OF_SIGNALS = new AtomicBoolean();

    private static final Duration TIME_TO_SEND_FIGURES = Duration.ofMillis(100);

    final Tiers tiers;
    final Registry registry;
    final Mover mover;
    final OwnedPartitions owned;
    final Manifests manifests;
    final Broadcasts broadcasts;
    final EventLoops serverLoops = new EventLoops("server");
    final Map<String, String> agreed;
    final NetworkBufferPool buffers;
    final Codecs codecs;

    private final ResourceID self;
    private final Peers peers;
    private final GlobalPool globalPool;
    private final AtomicBoolean drainsOnStop = new AtomicBoolean();
    private volatile boolean closed;

    TaskManagerShuffle(
            Settings settings, ShuffleEnvironmentContext context, NettyShuffleEnvironment netty)
            throws IOException {
        self = context.getTaskExecutorResourceId();
        agreed = settings.agreed();
        buffers = netty.getNetworkBufferPool();
        codecs = new Codecs(Codecs.chosen(netty.getConfiguration()), settings.pageBytes());
        MetricGroup metrics = context.getParentMetricGroup().addGroup("Shuffle").addGroup("Tiered");
        tiers = Tiers.open(settings, metrics, SystemClock.getInstance(), idleBuffers(settings));
        Indexes indexes = new Indexes(tiers);
        registry = new Registry(tiers, indexes);
        try {
            peers = new Peers(tiers, registry::isGone);
        } catch (IOException e) {
            tiers.close();
            throw e;
        }
        globalPool = new GlobalPool(buffers);
        mover = new Mover(tiers, registry);
        owned = new OwnedPartitions(tiers, registry);
        manifests = new Manifests(tiers, indexes);
        broadcasts = new Broadcasts(tiers);
        metrics.gauge("partitions", registry::size);
        if (context.isLocalCommunicationOnly()) {
            InProcessProducers.REGISTRIES.put(self, registry);
        }
    }

    private IdleBuffers idleBuffers(Settings settings) {
        long bytes = IdleBuffers.lendableBytes(buffers.getTotalMemory(), settings.taskHeapBytes());
        return new IdleBuffers(
                (int) (bytes / settings.pageBytes()), pages -> new IdlePool(globalPool, pages));
    }

    /**
     * Has the signal to stop wait for a drain. Call it once any job needs that; it may be repeated.
     */
    void drainOnStop() {
        if (drainsOnStop.getAndSet(true)) {
            return;
        }
        try {
            StopSignal.runFirst(this::drainNow);
        } catch (IllegalStateException e) {
            if (WARNED_OF_SIGNALS.compareAndSet(false, true)) {
                LoggerFactory.getLogger(TaskManagerShuffle.class)
                        .warn(
                                "This TaskManager cannot drain when it is stopped, so a stop loses"
                                        + " its output as in overflow mode: {}",
                                e.getMessage());
            }
        }
    }

    private void drainNow() {
        if (!closed) {
            mover.drain.beforeStop();
            // The jobs' reports should have the drain, and Flink is about to close the data port.
            if (registry.answerWatches()) {
                LockSupport.parkNanos(TIME_TO_SEND_FIGURES.toNanos());
            }
        }
    }

    boolean isLocal(TieredDescriptor partition) {
        // A TaskManager that is restarted may keep its ID, but not its shards.
        boolean isOurs =
                partition.shard.producer.equals(self) && !registry.isGone(partition.shard.ticket());
        return isOurs || partition.shard.port < 0;
    }

    Producer producerOf(TieredDescriptor partition) {
        return isLocal(partition)
                ? registry
                : peers.producerAt(
                        partition.shard.address(),
                        partition.shard.durability == Output.Durability.MIRRORED);
    }

    NetworkPool pagesOf(BufferPool pool) {
        return new FlinkPool(globalPool, pool, tiers.timeouts().io(), tiers.clock());
    }

    @Override
    public void close() {
        closed = true;
        InProcessProducers.REGISTRIES.remove(self, registry);
        serverLoops.close();
        peers.close();
        mover.close();
        owned.close();
        registry.close();
        tiers.close();
        globalPool.close();
    }
}
