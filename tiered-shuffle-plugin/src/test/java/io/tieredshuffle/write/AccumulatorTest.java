package io.tieredshuffle.write;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.buffer.NetworkPool;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.core.memory.MemorySegmentFactory;
import org.junit.jupiter.api.Test;

class AccumulatorTest {
    @Test
    void aPoolOfMoreThan2GibDoesNotOverflowAddresses() throws IOException {
        int subpartitions = 1024;
        // One page stands for all, so only the last record is sure to be there.
        MemorySegment page = MemorySegmentFactory.allocateUnpooledSegment(4 << 20);
        Accumulator accumulator = new Accumulator(new Endless(page), page.size(), subpartitions);
        accumulator.open();
        accumulator.resize();

        for (int i = 0; i < subpartitions; i++) {
            assertThat(accumulator.tryAppend(i, ByteBuffer.allocate(4).putInt(0, i))).isTrue();
        }
        assertThat(accumulator.drain(subpartitions - 1, page).getInt())
                .isEqualTo(subpartitions - 1);
    }

    private record Endless(MemorySegment take) implements NetworkPool {
        @Override
        public MemorySegment tryTake() {
            return take;
        }

        @Override
        public void giveBack(MemorySegment page) {}

        @Override
        public int spare() {
            return 1 << 20;
        }
    }
}
