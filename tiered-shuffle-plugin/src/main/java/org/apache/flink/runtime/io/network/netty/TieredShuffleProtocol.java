package org.apache.flink.runtime.io.network.netty;

import java.util.function.Function;
import java.util.function.Supplier;
import org.apache.flink.annotation.Internal;
import org.apache.flink.runtime.io.network.TaskEventPublisher;
import org.apache.flink.runtime.io.network.partition.ResultPartitionProvider;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelHandler;

/**
 * Flink's protocol, with a handler of ours in front on the server. It belongs to {@code
 * io.tieredshuffle.flink.compat}, and is here because the constructor is package-private.
 */
@Internal
public final class TieredShuffleProtocol extends NettyProtocol {
    private final Function<Supplier<ChannelHandler[]>, ChannelHandler> firstHandler;

    public TieredShuffleProtocol(
            ResultPartitionProvider partitions,
            TaskEventPublisher events,
            Function<Supplier<ChannelHandler[]>, ChannelHandler> firstHandler) {
        super(partitions, events);
        this.firstHandler = firstHandler;
    }

    @Override
    public ChannelHandler[] getServerChannelHandlers() {
        return new ChannelHandler[] {firstHandler.apply(super::getServerChannelHandlers)};
    }
}
