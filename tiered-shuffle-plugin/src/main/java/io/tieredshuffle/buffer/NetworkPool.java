package io.tieredshuffle.buffer;

import java.io.IOException;
import org.apache.flink.annotation.Internal;
import org.apache.flink.core.memory.MemorySegment;
import org.jspecify.annotations.Nullable;

/** The network buffers of one partition or gate. Thread-safe. */
@Internal
public interface NetworkPool {
    /**
     * Flink's pool fetches one page ahead while it has room. A writer leaves that much of the
     * minimum untaken, so that the pool never holds more than its minimum.
     */
    int PAGES_FETCHED_AHEAD = 1;

    /** Takes a page within the pool's minimum, waiting a bounded time for others to return it. */
    MemorySegment take() throws IOException;

    /** Takes a page above the minimum, if there is one. The caller keeps within {@link #spare}. */
    @Nullable MemorySegment tryTake();

    /** Never waits. A page of the minimum cannot be taken again. */
    void giveBack(MemorySegment page);

    /** How many pages above the minimum the pool may have now. It can shrink at any time. */
    int spare();
}
