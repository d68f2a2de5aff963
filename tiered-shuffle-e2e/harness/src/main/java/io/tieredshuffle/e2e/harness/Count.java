package io.tieredshuffle.e2e.harness;

import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.api.connector.source.ReaderOutput;
import org.apache.flink.api.connector.source.SourceReader;
import org.apache.flink.api.connector.source.SourceReaderContext;
import org.apache.flink.api.connector.source.lib.NumberSequenceSource;
import org.apache.flink.core.io.InputStatus;

/** A source of which every subtask counts from 0, whenever it starts. It has no state. */
public class Count extends NumberSequenceSource {
    private static final long serialVersionUID = 1;

    /** Counts up to and including the given number. */
    public Count(long last) {
        super(0, last);
    }

    @Override
    public SourceReader<Long, NumberSequenceSplit> createReader(SourceReaderContext context) {
        return new SourceReader<>() {
            private long next;

            @Override
            public InputStatus pollNext(ReaderOutput<Long> output) {
                output.collect(next++);
                return next > getTo() ? InputStatus.END_OF_INPUT : InputStatus.MORE_AVAILABLE;
            }

            @Override
            public CompletableFuture<Void> isAvailable() {
                return CompletableFuture.completedFuture(null);
            }

            @Override
            public List<NumberSequenceSplit> snapshotState(long checkpoint) {
                return List.of();
            }

            @Override
            public void start() {}

            @Override
            public void addSplits(List<NumberSequenceSplit> splits) {}

            @Override
            public void notifyNoMoreSplits() {}

            @Override
            public void close() {}
        };
    }
}
