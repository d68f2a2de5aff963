package io.tieredshuffle.remote;

import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.metrics.Counter;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.metrics.ThreadSafeSimpleCounter;
import org.apache.flink.util.function.SupplierWithException;
import org.apache.flink.util.function.ThrowingRunnable;

/** Counts and times the calls on a store. One call may be several HTTP requests, or none. */
final class MeteredStore implements Store {
    private final Store store;
    private final Counter requests;
    private final Counter requestMillis;
    private final AtomicLong nanos = new AtomicLong();

    MeteredStore(Store store, MetricGroup metrics) {
        this.store = store;
        requests = metrics.counter("requests", new ThreadSafeSimpleCounter());
        requestMillis = metrics.counter("requestMillis", new ThreadSafeSimpleCounter());
    }

    @Override
    public void write(String key, Content content) throws IOException {
        run(() -> store.write(key, content));
    }

    @Override
    public Source open(String key) throws IOException {
        Source source = get(() -> store.open(key));
        return new Source() {
            @Override
            public int read(long position, byte[] target, int length) throws IOException {
                return get(() -> source.read(position, target, length));
            }

            @Override
            public int pieceBytes() {
                return source.pieceBytes();
            }

            @Override
            public void close() throws IOException {
                source.close();
            }
        };
    }

    @Override
    public OptionalLong length(String key) throws IOException {
        return get(() -> store.length(key));
    }

    @Override
    public Optional<List<Entry>> list(String folder) throws IOException {
        return get(() -> store.list(folder));
    }

    @Override
    public void delete(String key) throws IOException {
        run(() -> store.delete(key));
    }

    @Override
    public void deleteFolder(String folder, List<Entry> files) throws IOException {
        run(() -> store.deleteFolder(folder, files));
    }

    @Override
    public void deleteIfEmpty(String folder) throws IOException {
        run(() -> store.deleteIfEmpty(folder));
    }

    @Override
    public void probe() throws IOException {
        run(store::probe);
    }

    private void run(ThrowingRunnable<IOException> call) throws IOException {
        get(
                () -> {
                    call.run();
                    return true;
                });
    }

    private <T> T get(SupplierWithException<T, IOException> call) throws IOException {
        requests.inc();
        long start = System.nanoTime();
        try {
            return call.get();
        } finally {
            // Carries the fractions over, as most reads take less than a millisecond.
            long took = System.nanoTime() - start;
            long before = nanos.getAndAdd(took);
            requestMillis.inc((before + took) / 1_000_000 - before / 1_000_000);
        }
    }
}
