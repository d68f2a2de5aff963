package io.tieredshuffle.remote;

import io.tieredshuffle.remote.store.RemoteStore;
import io.tieredshuffle.remote.store.TierThreads;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Comparator;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Future;
import javax.annotation.concurrent.GuardedBy;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps a few files open for a few seconds after a read. Opening one costs a request on most
 * stores, and a read is usually followed by another: the next consumer's range of the same object.
 */
final class IdleInputs {
    private static final Logger LOG = LoggerFactory.getLogger(IdleInputs.class);

    private final TierThreads threads;
    private final int capacity;
    private final Duration timeout;

    @GuardedBy("this")
    private final Deque<Idle> oldestFirst = new ArrayDeque<>();

    @GuardedBy("this")
    private boolean closed;

    IdleInputs(TierThreads threads, int capacity, Duration timeout) {
        this.timeout = timeout;
        this.capacity = capacity;
        this.threads = threads;
    }

    /** Takes out the input of this file that stopped closest before the position, or any other. */
    synchronized Optional<RemoteStore.Input> take(String key, long position) {
        Optional<Idle> best =
                oldestFirst.stream()
                        .filter(idle -> idle.key.equals(key))
                        // Taken as unsigned, a step back is longer than any step forward.
                        .min(
                                Comparator.comparing(
                                        idle -> position - idle.position, Long::compareUnsigned));
        best.ifPresent(this::remove);
        return best.map(idle -> idle.input);
    }

    /** Takes over a input. This may close another, and so may block. */
    void put(String key, long position, RemoteStore.Input input) {
        Idle idle = new Idle(key, position, input);
        Idle evicted;
        synchronized (this) {
            oldestFirst.addLast(idle);
            idle.expiry = threads.schedule(timeout, () -> expire(idle));
            if (!closed && oldestFirst.size() <= capacity) {
                return;
            }
            evicted = oldestFirst.getFirst();
            remove(evicted);
        }
        close(evicted.input);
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
    static void close(RemoteStore.Input input) {
        try {
            input.close();
        } catch (IOException | RuntimeException e) {
            LOG.debug("Cannot close a stream", e);
        }
    }

    private void expire(Idle idle) {
        if (remove(idle)) {
            threads.execute(() -> close(idle.input));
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
        private final RemoteStore.Input input;
        private @Nullable Future<?> expiry;

        Idle(String key, long position, RemoteStore.Input input) {
            this.key = key;
            this.position = position;
            this.input = input;
        }
    }
}
