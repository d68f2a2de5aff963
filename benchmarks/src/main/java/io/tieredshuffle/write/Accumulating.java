package io.tieredshuffle.write;

import io.tieredshuffle.bench.micro.Records;
import io.tieredshuffle.buffer.NetworkPool;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.apache.flink.annotation.Internal;
import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.core.memory.MemorySegmentFactory;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;

/**
 * Copies records to their subpartitions, and drops each full block. It lies in the plugin's package
 * to reach the accumulator.
 */
@Internal
@State(Scope.Thread)
@SuppressWarnings("NullAway.Init") // JMH calls open().
public class Accumulating {
    private static final int PAGE_BYTES = 32 << 10;

    @Param({"32", "1024"})
    public int recordBytes;

    @Param({"8", "1000"})
    public int subpartitions;

    private final NetworkPool pool = new EndlessPool();
    private final MemorySegment scratch = page();
    private Records records;
    private Accumulator accumulator;

    @Setup
    public void open() throws IOException {
        records = new Records(recordBytes, subpartitions);
        accumulator = new Accumulator(pool, PAGE_BYTES, subpartitions);
        accumulator.open();
        accumulator.resize();
    }

    @Benchmark
    public void accumulate() throws IOException {
        records.emit(1, this::append);
    }

    private void append(ByteBuffer record, int subpartition) {
        if (!accumulator.tryAppend(subpartition, record)) {
            accumulator.drain(subpartition, scratch);
            if (!accumulator.tryAppend(subpartition, record)) {
                throw new IllegalStateException("There is no room for " + recordBytes + " bytes");
            }
        }
    }

    private static MemorySegment page() {
        return MemorySegmentFactory.allocateUnpooledOffHeapMemory(PAGE_BYTES);
    }

    private static final class EndlessPool implements NetworkPool {
        @Override
        public MemorySegment take() {
            return page();
        }

        @Override
        public MemorySegment tryTake() {
            return page();
        }

        @Override
        public void giveBack(MemorySegment page) {
            page.free();
        }

        @Override
        public int spare() {
            return Short.MAX_VALUE;
        }
    }
}
