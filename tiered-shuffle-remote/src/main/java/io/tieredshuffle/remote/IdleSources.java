package io.tieredshuffle.remote;

import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Comparator;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Future;

/**
 * Keeps a few files open for a few seconds after a read. Opening one costs a request on most
 * stores, and a read is usually followed by another: the next consumer's range of the same object.
 */
final class IdleSources {
    private static final Duration LIFE = Duration.ofSeconds(10);
    private static final Logger LOG = LoggerFactory.getLogger(IdleSources.class);

    private final Threads threads;
    private final int capacity;
    private final Deque<Idle> oldestFirst = new ArrayDeque<>();
    private boolean closed;

    IdleSources(Threads threads, int capacity) {
        this.capacity = capacity;
        this.threads = threads;
    }

    /** Takes out the source of this file that stopped closest before the position, or any other. */
    synchronized Optional<Store.Source> take(String key, long position) {
        Optional<Idle> best =
                oldestFirst.stream()
                        .filter(idle -> idle.key.equals(key))
                        // Taken as unsigned, a step back is longer than any step forward.
                        .min(
                                Comparator.comparing(
                                        idle -> position - idle.position, Long::compareUnsigned));
        best.ifPresent(this::remove);
        return best.map(idle -> idle.source);
    }

    /** Takes over a source. This may close another, and so may block. */
    void put(String key, long position, Store.Source source) {
        Idle idle = new Idle(key, position, source);
        Idle evicted;
        synchronized (this) {
            oldestFirst.addLast(idle);
            idle.expiry = threads.schedule(LIFE, () -> expire(idle));
            if (!closed && oldestFirst.size() <= capacity) {
                return;
            }
            evicted = oldestFirst.getFirst();
            remove(evicted);
        }
        close(evicted.source);
    }

    void close() {
        List<Idle> all;
        synchronized (this) {
            closed = true;
            all = List.copyOf(oldestFirst);
        }
        all.forEach(this::expire);
    }

    /** What was read has been delivered, so a failure to close is of no consequence. */
    static void close(Store.Source source) {
        try {
            source.close();
        } catch (IOException | RuntimeException e) {
            LOG.debug("Cannot close a stream", e);
        }
    }

    private void expire(Idle idle) {
        if (remove(idle)) {
            threads.execute(() -> close(idle.source));
        }
    }

    private synchronized boolean remove(Idle idle) {
        if (idle.expiry != null) {
            idle.expiry.cancel(false);
        }
        return oldestFirst.remove(idle);
    }

    private static final class Idle {
        private final String key;
        private final long position;
        private final Store.Source source;
        private @Nullable Future<?> expiry;

        Idle(String key, long position, Store.Source source) {
            this.key = key;
            this.position = position;
            this.source = source;
        }
    }
}
