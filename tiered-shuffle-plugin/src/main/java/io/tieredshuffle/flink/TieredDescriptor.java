package io.tieredshuffle.flink;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.serve.Ticket;

import org.apache.flink.annotation.Internal;
import org.apache.flink.runtime.clusterframework.types.ResourceID;
import org.apache.flink.runtime.executiongraph.ExecutionAttemptID;
import org.apache.flink.runtime.io.network.partition.ResultPartitionID;
import org.apache.flink.runtime.jobgraph.IntermediateResultPartitionID;
import org.apache.flink.runtime.shuffle.PartitionDescriptor;
import org.apache.flink.runtime.shuffle.ProducerDescriptor;
import org.apache.flink.runtime.shuffle.ShuffleDescriptor;
import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBuf;
import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBufUtil;
import org.apache.flink.shaded.netty4.io.netty.buffer.Unpooled;

import java.io.IOException;
import java.io.Serializable;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.StringJoiner;
import java.util.TreeMap;
import java.util.TreeSet;

/** All that a producer or consumer needs to know of a partition. Job recovery stores it. */
@Internal
public final class TieredDescriptor implements ShuffleDescriptor {
    private static final long serialVersionUID = 1L;

    public final ResultPartitionID id;
    public final Ticket ticket;
    public final Run run;
    public final ResourceID producer;
    public final InetAddress host;

    /** Below 0 if the producer has no server, as in a MiniCluster of one TaskManager. */
    public final int port;

    public final int subpartitions;

    /** Whether the partition outlives its TaskManager. */
    public final boolean durable;

    /** Whether all subpartitions are alike, and so stored as one. */
    public final boolean broadcast;

    /** The JobManager's options. One object serves all descriptors, so it is serialized once. */
    private final TreeMap<String, String> agreed;

    @SuppressWarnings("NonApiType") // It must be serializable.
    public TieredDescriptor(
            PartitionDescriptor partition,
            ProducerDescriptor source,
            Run run,
            boolean durable,
            TreeMap<String, String> agreed) {
        id = new ResultPartitionID(partition.getPartitionId(), source.getProducerExecutionId());
        ticket = Ticket.random();
        producer = source.getProducerLocation();
        host = source.getAddress();
        port = source.getDataPort();
        subpartitions = partition.getNumberOfSubpartitions();
        broadcast = partition.isBroadcast();
        this.run = run;
        this.durable = durable;
        this.agreed = agreed;
    }

    private TieredDescriptor(Packed packed) {
        ByteBuf in = Unpooled.wrappedBuffer(packed.own);
        id =
                new ResultPartitionID(
                        IntermediateResultPartitionID.fromByteBuf(in),
                        ExecutionAttemptID.fromByteBuf(in));
        ByteBuffer rest = in.nioBuffer();
        ticket = Ticket.read(rest);
        port = rest.getInt();
        subpartitions = rest.getInt();
        durable = rest.get() != 0;
        broadcast = rest.get() != 0;
        run = packed.run;
        producer = packed.producer;
        host = packed.host;
        agreed = packed.agreed;
    }

    /** Returns the descriptor as ours, if its JobManager's options agree with those given. */
    public static TieredDescriptor accept(ShuffleDescriptor descriptor, Map<String, String> here)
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

    public boolean agrees(Map<String, String> here) {
        return agreed.equals(here);
    }

    public PartitionId partition() {
        return new PartitionId(run, ticket.partition());
    }

    public InetSocketAddress address() {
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

    private Object writeReplace() {
        return new Packed(this);
    }

    /**
     * The serialized form. Every consumer deserializes a descriptor for each producer, at a cost
     * for each object, so all that descriptors do not share is in one array.
     */
    private static final class Packed implements Serializable {
        private static final long serialVersionUID = 1L;

        private final byte[] own;
        private final Run run;
        private final ResourceID producer;
        private final InetAddress host;
        private final TreeMap<String, String> agreed;

        Packed(TieredDescriptor from) {
            ByteBuffer rest = ByteBuffer.allocate(Ticket.BYTES + 2 * Integer.BYTES + 2);
            from.ticket.write(rest);
            rest.putInt(from.port).putInt(from.subpartitions);
            rest.put((byte) (from.durable ? 1 : 0)).put((byte) (from.broadcast ? 1 : 0));
            ByteBuf out = Unpooled.buffer();
            from.id.getPartitionId().writeTo(out);
            from.id.getProducerId().writeTo(out);
            own = ByteBufUtil.getBytes(out.writeBytes(rest.flip()));
            out.release();
            run = from.run;
            producer = from.producer;
            host = from.host;
            agreed = from.agreed;
        }

        private Object readResolve() {
            return new TieredDescriptor(this);
        }
    }
}
