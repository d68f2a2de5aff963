package io.tieredshuffle.read;

import io.tieredshuffle.format.Ending;
import java.nio.ByteBuffer;
import org.apache.flink.annotation.Internal;
import org.apache.flink.core.memory.MemorySegment;
import org.jspecify.annotations.Nullable;

/** What a channel has next: records, an event or its end. Exactly one of the three is set. */
@Internal
public final class Delivery {
    public final int channel;

    /** The subpartition that the records belong to. */
    public final int subpartition;

    /** The receiver owns the page until it calls {@link ReadClient#recycle}. */
    public final @Nullable MemorySegment records;

    public final int length;
    public final @Nullable ByteBuffer event;
    public final Ending ending;

    private Delivery(
            int channel,
            int subpartition,
            @Nullable MemorySegment records,
            int length,
            @Nullable ByteBuffer event,
            Ending ending) {
        this.channel = channel;
        this.subpartition = subpartition;
        this.records = records;
        this.length = length;
        this.event = event;
        this.ending = ending;
    }

    static Delivery records(int channel, int subpartition, MemorySegment page, int length) {
        return new Delivery(channel, subpartition, page, length, null, Ending.NONE);
    }

    static Delivery event(int channel, byte[] event) {
        return new Delivery(channel, -1, null, event.length, ByteBuffer.wrap(event), Ending.NONE);
    }

    static Delivery end(int channel, Ending ending) {
        return new Delivery(channel, -1, null, 0, null, ending);
    }
}
