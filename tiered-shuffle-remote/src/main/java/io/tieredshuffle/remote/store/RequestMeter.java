package io.tieredshuffle.remote.store;

import java.util.concurrent.Callable;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongSupplier;
import org.apache.flink.annotation.Internal;
import org.apache.flink.metrics.Counter;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.metrics.ThreadSafeSimpleCounter;

/**
 * Counts and times attempts: at an upload, a range, a listing or a deletion. The file system makes
 * several HTTP requests of one, or none if it can read on in an open stream.
 */
@Internal
public final class RequestMeter {
    private final Counter requests;
    private final Counter requestMillis;
    private final Counter retries;
    private final LongSupplier nanoClock;
    private final AtomicLong nanos = new AtomicLong();

    public RequestMeter(MetricGroup metrics, LongSupplier nanoClock) {
        this.nanoClock = nanoClock;
        requests = metrics.counter("requests", new ThreadSafeSimpleCounter());
        requestMillis = metrics.counter("requestMillis", new ThreadSafeSimpleCounter());
        retries = metrics.counter("retries", new ThreadSafeSimpleCounter());
    }

    /** Makes an attempt, whose number counts from 1. */
    public <T> T attempt(int number, Callable<T> call) throws Exception {
        requests.inc();
        if (number > 1) {
            retries.inc();
        }
        long start = nanoClock.getAsLong();
        try {
            return call.call();
        } finally {
            // Carries the fractions over, as a read may take less than a millisecond.
            long took = nanoClock.getAsLong() - start;
            long before = nanos.getAndAdd(took);
            requestMillis.inc((before + took) / 1_000_000 - before / 1_000_000);
        }
    }
}
