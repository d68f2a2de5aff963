package io.tieredshuffle.runtime;

import io.tieredshuffle.buffer.SharedMemory;
import org.apache.flink.annotation.Internal;
import org.apache.flink.metrics.Counter;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.metrics.ThreadSafeSimpleCounter;

/** The metrics of a TaskManager that belong to no single tier. */
@Internal
public final class Meters {
    public final Counter rawBytes;
    public final Counter storedBytes;
    public final Counter blockedMillis;
    public final Counter checksumFailures;
    public final Counter reconnects;
    public final Counter packs;
    public final Counter writersWaitedMillis;
    public final Counter gatesWaitedMillis;

    Meters(MetricGroup group, SharedMemory memory) {
        rawBytes = counter(group, "rawBytes");
        storedBytes = counter(group, "storedBytes");
        blockedMillis = counter(group, "blockedMillis");
        checksumFailures = counter(group, "checksumFailures");
        reconnects = counter(group, "reconnects");
        packs = counter(group, "packs");
        writersWaitedMillis = counter(group, "writersWaitedMillis");
        gatesWaitedMillis = counter(group, "gatesWaitedMillis");
        group.gauge("compressionRatio", this::compressionRatio);
        group.gauge("memoryUsedBytes", memory::usedBytes);
        group.gauge("memoryTotalBytes", memory::totalBytes);
    }

    static Counter counter(MetricGroup group, String name) {
        return group.counter(name, new ThreadSafeSimpleCounter());
    }

    private double compressionRatio() {
        long stored = storedBytes.getCount();
        return stored == 0 ? 1 : (double) rawBytes.getCount() / stored;
    }
}
