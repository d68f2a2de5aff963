package io.tieredshuffle.flink.task;

import static org.apache.flink.configuration.TaskManagerOptions.FRAMEWORK_OFF_HEAP_MEMORY;
import static org.apache.flink.configuration.TaskManagerOptions.NETWORK_BATCH_SHUFFLE_READ_MEMORY;
import static org.apache.flink.configuration.TaskManagerOptions.TASK_OFF_HEAP_MEMORY;

import io.tieredshuffle.api.Options;
import org.apache.flink.annotation.Internal;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.MemorySize;
import org.apache.flink.runtime.shuffle.ShuffleEnvironmentContext;
import org.apache.flink.shaded.netty4.io.netty.util.internal.PlatformDependent;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps the shuffle's memory within the JVM's limit of direct memory. Flink does not count that
 * option into the limit, and whoever allocates last would fail, which may be a socket or a task.
 */
@Internal
public final class DirectMemory {
    private static final Logger LOG = LoggerFactory.getLogger(DirectMemory.class);

    /** What Flink's defaults leave for its own sockets and files. */
    private static final long FLINKS_BYTES = 64 << 20;

    private DirectMemory() {}

    /** Returns the TaskManager's configuration, with less shuffle memory if it must have. */
    public static Configuration fit(ShuffleEnvironmentContext context) {
        return fit(
                context.getConfiguration(),
                PlatformDependent.estimateMaxDirectMemory()
                        - context.getNetworkMemorySize().getBytes());
    }

    static Configuration fit(Configuration given, long besideNetworkBuffers) {
        long tasks = given.get(TASK_OFF_HEAP_MEMORY).getBytes();
        // An embedded cluster promises its tasks a terabyte, which the JVM knows nothing of.
        long room = besideNetworkBuffers - (tasks < besideNetworkBuffers ? tasks : 0);
        long allowed = Math.max(room - FLINKS_BYTES, room / 2);
        long wanted = given.get(NETWORK_BATCH_SHUFFLE_READ_MEMORY).getBytes();
        // With no room at all the network buffers do not fit either, which Flink reports.
        if (wanted <= allowed || room <= 0) {
            return given;
        }
        LOG.warn(
                "The JVM has too little direct memory for {}: {}, so the shuffle keeps to {}. Raise"
                        + " {} by {}.",
                NETWORK_BATCH_SHUFFLE_READ_MEMORY.key(),
                Options.formatBytes(wanted),
                Options.formatBytes(allowed),
                FRAMEWORK_OFF_HEAP_MEMORY.key(),
                Options.formatBytes(wanted + Math.min(wanted, FLINKS_BYTES) - room));
        Configuration fitted = new Configuration(given);
        return fitted.set(NETWORK_BATCH_SHUFFLE_READ_MEMORY, new MemorySize(allowed));
    }
}
