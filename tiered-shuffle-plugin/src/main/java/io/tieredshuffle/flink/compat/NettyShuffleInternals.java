package io.tieredshuffle.flink.compat;

import java.lang.reflect.Field;
import java.util.function.Function;
import java.util.function.Supplier;
import org.apache.flink.annotation.Internal;
import org.apache.flink.runtime.io.network.NettyShuffleEnvironment;
import org.apache.flink.runtime.io.network.TaskEventPublisher;
import org.apache.flink.runtime.io.network.netty.NettyConnectionManager;
import org.apache.flink.runtime.io.network.netty.NettyProtocol;
import org.apache.flink.runtime.io.network.netty.TieredShuffleProtocol;
import org.apache.flink.runtime.io.network.partition.ResultPartitionFactory;
import org.apache.flink.runtime.io.network.partition.consumer.SingleInputGateFactory;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelHandler;

/** The private parts of Flink's own shuffle environment that we need. */
@Internal
public final class NettyShuffleInternals {
    private final NettyShuffleEnvironment netty;
    private final ResultPartitionFactory partitions;
    private final SingleInputGateFactory gates;

    public NettyShuffleInternals(NettyShuffleEnvironment netty) {
        this.netty = netty;
        partitions = (ResultPartitionFactory) read("resultPartitionFactory");
        gates = (SingleInputGateFactory) read("singleInputGateFactory");
    }

    /** Unlike the environment, it takes a partition's true index. */
    public ResultPartitionFactory partitions() {
        return partitions;
    }

    /** Unlike the environment, it takes a gate's true index. */
    public SingleInputGateFactory gates() {
        return gates;
    }

    /**
     * Puts a handler first on every connection to the data port, if there is one. Call it before
     * the environment starts.
     *
     * @param firstHandler is given the handlers that Flink's own clients need
     */
    public void shareDataPort(
            TaskEventPublisher events,
            Function<Supplier<ChannelHandler[]>, ChannelHandler> firstHandler) {
        if (netty.getConnectionManager() instanceof NettyConnectionManager) {
            Field field = Reflection.field(NettyConnectionManager.class, "nettyProtocol");
            Reflection.get(
                    () -> {
                        NettyProtocol protocol =
                                new TieredShuffleProtocol(
                                        netty.getResultPartitionManager(), events, firstHandler);
                        field.set(netty.getConnectionManager(), protocol);
                        return protocol;
                    });
        }
    }

    private Object read(String name) {
        Field field = Reflection.field(NettyShuffleEnvironment.class, name);
        return Reflection.get(() -> field.get(netty));
    }
}
