package io.tieredshuffle.flink;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.serve.Ticket;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.StringJoiner;
import java.util.TreeMap;
import java.util.TreeSet;
import org.apache.flink.runtime.clusterframework.types.ResourceID;
import org.apache.flink.runtime.io.network.partition.ResultPartitionID;
import org.apache.flink.runtime.shuffle.PartitionDescriptor;
import org.apache.flink.runtime.shuffle.ProducerDescriptor;
import org.apache.flink.runtime.shuffle.ShuffleDescriptor;

/** All that a producer or consumer needs to know of a partition. Job recovery stores it. */
final class TieredDescriptor implements ShuffleDescriptor {
    private static final long serialVersionUID = 1L;

    final ResultPartitionID id;
    final Ticket ticket = Ticket.random();
    final Run run;
    final ResourceID producer;
    final InetAddress host;

    /** Below 0 if the producer has no server, as in a MiniCluster of one TaskManager. */
    final int port;

    final int subpartitions;

    /** Whether the partition outlives its TaskManager. */
    final boolean durable;

    /** Whether all subpartitions are alike, and so stored as one. */
    final boolean broadcast;

    /** The JobManager's options. One object serves all descriptors, so it is serialized once. */
    private final TreeMap<String, String> agreed;

    @SuppressWarnings("NonApiType") // It must be serializable.
    TieredDescriptor(
            PartitionDescriptor partition,
            ProducerDescriptor source,
            Run run,
            boolean durable,
            TreeMap<String, String> agreed) {
        id = new ResultPartitionID(partition.getPartitionId(), source.getProducerExecutionId());
        producer = source.getProducerLocation();
        host = source.getAddress();
        port = source.getDataPort();
        subpartitions = partition.getNumberOfSubpartitions();
        broadcast = partition.isBroadcast();
        this.run = run;
        this.durable = durable;
        this.agreed = agreed;
    }

    /** Returns the descriptor as ours, if its JobManager's options agree with those given. */
    static TieredDescriptor accept(ShuffleDescriptor descriptor, Map<String, String> here)
            throws IOException {
        if (!(descriptor instanceof TieredDescriptor)) {
            throw new IOException(
                    "This TaskManager runs the tiered shuffle, and the JobManager does not. Give"
                            + " both the same shuffle-service-factory.class.");
        }
        TieredDescriptor ours = (TieredDescriptor) descriptor;
        if (!ours.agrees(here)) {
            Set<String> keys = new TreeSet<>(here.keySet());
            keys.addAll(ours.agreed.keySet());
            StringJoiner message = new StringJoiner(" ", "The shuffle options differ. ", "");
            for (String key : keys) {
                String master = ours.agreed.getOrDefault(key, "not in use");
                String local = here.getOrDefault(key, "not in use");
                if (!master.equals(local)) {
                    message.add(
                            String.format(
                                    "%s: the JobManager has \"%s\", this TaskManager \"%s\".",
                                    key, master, local));
                }
            }
            throw new IOException(message.toString());
        }
        return ours;
    }

    boolean agrees(Map<String, String> here) {
        return agreed.equals(here);
    }

    PartitionId partition() {
        return new PartitionId(run, ticket.partition());
    }

    InetSocketAddress address() {
        return new InetSocketAddress(host, port);
    }

    @Override
    public ResultPartitionID getResultPartitionID() {
        return id;
    }

    @Override
    public Optional<ResourceID> storesLocalResourcesOn() {
        return durable ? Optional.empty() : Optional.of(producer);
    }

    @Override
    public String toString() {
        return "tiered shuffle partition " + partition();
    }
}
