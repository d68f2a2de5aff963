package io.tieredshuffle.rig;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.tieredshuffle.buffer.IdleBuffers;
import io.tieredshuffle.config.RemoteMode;
import io.tieredshuffle.config.Timeouts;
import io.tieredshuffle.move.Mover;
import io.tieredshuffle.read.Broadcasts;
import io.tieredshuffle.read.Manifests;
import io.tieredshuffle.runtime.Tiers;
import io.tieredshuffle.serve.Indexes;
import io.tieredshuffle.serve.Producer;
import io.tieredshuffle.serve.Registry;
import io.tieredshuffle.serve.Ticket;
import io.tieredshuffle.serve.Watch;
import io.tieredshuffle.transport.Peers;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.LongSupplier;
import org.apache.flink.api.common.JobID;
import org.apache.flink.metrics.Counter;
import org.apache.flink.metrics.Gauge;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.metrics.groups.UnregisteredMetricsGroup;
import org.jspecify.annotations.Nullable;

/** The shuffle of one TaskManager. */
public final class Node implements AutoCloseable {
    public final Tiers tiers;
    public final Registry registry;
    public final Mover mover;

    /** The network buffers that wide writers and gates may borrow. */
    public final Pool idle;

    final Setup setup;
    final Broadcasts broadcasts;

    private final Map<String, LongSupplier> metrics = new ConcurrentHashMap<>();
    private final Queue<Pool> pools = new ConcurrentLinkedQueue<>();
    private final Peers peers;
    private final Indexes indexes;
    private volatile Manifests manifests;
    private @Nullable DataPort port;

    public Node(Setup setup) throws IOException {
        this.setup = setup;
        idle = new Pool(setup.settings().pageBytes(), 0);
        idle.setSpare(setup.idlePages);
        pools.add(idle);
        tiers =
                Tiers.open(
                        setup.settings(),
                        new Group(""),
                        setup.clock,
                        new IdleBuffers(setup.idlePages, pages -> idle.open()));
        indexes = new Indexes(tiers);
        registry = new Registry(tiers, indexes);
        manifests = new Manifests(tiers, indexes);
        broadcasts = new Broadcasts(tiers);
        peers = new Peers(tiers, registry::isGone);
        mover = new Mover(tiers, registry);
    }

    /** Starts the server, if it is not running. */
    public synchronized DataPort port() {
        if (port == null) {
            port = new DataPort(registry, tiers.timeouts().io());
        }
        return port;
    }

    public Producer reach(Node other) {
        return other == this ? registry : reach(other.port().address());
    }

    public Producer reach(InetSocketAddress address) {
        RemoteMode mode = tiers.settings().inForce(tiers.settings().mode());
        return peers.producerAt(address, mode == RemoteMode.MIRROR);
    }

    /** Returns all that a new JobManager would be told of a shard. */
    public Watch.News news(Ticket shard) {
        return registry.watch(
                        new Watch(
                                new JobID(1, 2),
                                Timeouts.WATCH,
                                List.of(shard),
                                List.of(),
                                false,
                                0,
                                0))
                .join();
    }

    /** Has a shard checked, and waits until some of its partitions are found lost. */
    public List<Integer> findLost(Ticket shard) {
        registry.watch(
                new Watch(new JobID(1, 2), Timeouts.WATCH, List.of(shard), List.of(), true, 0, 0));
        return await().atMost(Seeds.DEADLINE)
                .until(
                        () -> news(shard).lost.getOrDefault(shard, List.of()),
                        lost -> !lost.isEmpty());
    }

    public Manifests manifests() {
        return manifests;
    }

    /** Makes later consumers read indexes and manifests again. */
    public void forgetCaches() {
        indexes.clear();
        manifests = new Manifests(tiers, indexes);
    }

    /** Reads a metric such as {@code reconnects} or {@code disk.bytesRead}, or gives 0. */
    public long metric(String name) {
        return metrics.getOrDefault(name, () -> 0).getAsLong();
    }

    /** Waits until nothing is held. Every client must be closed and every partition deleted. */
    public void awaitNothingHeld() {
        await().pollInSameThread()
                .dontCatchUncaughtExceptions()
                .pollDelay(Duration.ZERO)
                .pollInterval(Duration.ofMillis(10))
                .atMost(Seeds.DEADLINE)
                .untilAsserted(() -> assertThat(held()).as("What is still held").isEmpty());
    }

    @Override
    public synchronized void close() {
        peers.close();
        if (port != null) {
            port.close();
        }
        mover.close();
        registry.close();
        tiers.close();
    }

    public Pool newPool(int minimum) {
        Pool pool = new Pool(tiers.memory().pageBytes(), minimum);
        pools.add(pool);
        return pool;
    }

    private synchronized Map<String, Long> held() {
        Map<String, Long> held = new TreeMap<>();
        held.put("network buffers", pools.stream().mapToLong(Pool::lent).sum());
        held.put("misused network buffers", pools.stream().mapToLong(Pool::misuses).sum());
        held.put("pools of idle buffers", (long) idle.opened());
        held.put("shared memory", tiers.memory().usedBytes());
        held.put("the server's memory", port == null ? 0 : port.heldBytes());
        held.put("partitions", (long) registry.size());
        // These count until a file is both deleted and closed.
        held.put("bytes on disk", metric("disk.usedBytes"));
        held.put("local files", (long) Setup.filesIn(setup.diskFolder).size());
        held.put("remote files", (long) Setup.filesIn(setup.remoteFolder).size());
        held.values().removeIf(count -> count == 0);
        return held;
    }

    private final class Group extends UnregisteredMetricsGroup {
        private final String prefix;

        Group(String prefix) {
            this.prefix = prefix;
        }

        @Override
        public MetricGroup addGroup(String key, String value) {
            return new Group(prefix + value + ".");
        }

        @Override
        public <C extends Counter> C counter(String name, C counter) {
            metrics.put(prefix + name, counter::getCount);
            return counter;
        }

        @Override
        public <T, G extends Gauge<T>> G gauge(String name, G gauge) {
            metrics.put(prefix + name, () -> ((Number) gauge.getValue()).longValue());
            return gauge;
        }
    }
}
