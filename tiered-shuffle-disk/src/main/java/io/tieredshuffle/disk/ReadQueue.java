package io.tieredshuffle.disk;

import io.tieredshuffle.api.support.DaemonThreads;

import org.jspecify.annotations.Nullable;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.function.Predicate;
import java.util.function.Supplier;

import javax.annotation.concurrent.GuardedBy;

/**
 * The reads of one folder. Files are served in turn, and a pass serves all of a file's queued reads
 * in offset order. Reads that arrive meanwhile wait for the next pass, so none starves.
 */
final class ReadQueue {
    private static final Comparator<ReadRequest<?>> BY_POSITION =
            Comparator.comparingLong(read -> read.position);

    private final ChannelCache channels;
    private final int maxReaders;
    private final ExecutorService threads;

    @GuardedBy("this")
    private final Map<DataFile, List<ReadRequest<?>>> waiting = new LinkedHashMap<>();

    @GuardedBy("this")
    private final Map<DataFile, List<ReadRequest<?>>> serving = new HashMap<>();

    @GuardedBy("this")
    private int readers;

    @GuardedBy("this")
    private boolean closed;

    ReadQueue(ChannelCache channels, int maxReaders) {
        this.channels = channels;
        this.maxReaders = maxReaders;
        threads = DaemonThreads.pool("disk-read", maxReaders);
    }

    void submit(DataFile file, ReadRequest<?> read) {
        if (!enqueue(file, read)) {
            read.future.completeExceptionally(DiskTier.closedError());
        }
    }

    /** Fails the reads from before the cut-off, and tells if a pass has not ended since then. */
    boolean expire(long cutOff, Supplier<? extends Exception> error) {
        return fail(read -> read.since - cutOff < 0, error);
    }

    void close() {
        synchronized (this) {
            closed = true;
            threads.shutdown();
        }
        fail(read -> true, DiskTier::closedError);
    }

    private synchronized boolean enqueue(DataFile file, ReadRequest<?> read) {
        if (closed) {
            return false;
        }
        List<ReadRequest<?>> reads = waiting.computeIfAbsent(file, key -> new ArrayList<>());
        reads.add(read);
        if (reads.size() == 1 && readers < maxReaders && !serving.containsKey(file)) {
            threads.execute(this::servePasses);
            readers++;
        }
        return true;
    }

    private boolean fail(Predicate<ReadRequest<?>> which, Supplier<? extends Exception> error) {
        List<ReadRequest<?>> failed = new ArrayList<>();
        boolean inPass;
        synchronized (this) {
            serving.values().forEach(reads -> reads.stream().filter(which).forEach(failed::add));
            inPass = !failed.isEmpty();
            for (List<ReadRequest<?>> reads : waiting.values()) {
                reads.stream().filter(which).forEach(failed::add);
                reads.removeIf(which);
            }
            waiting.values().removeIf(List::isEmpty);
        }
        for (ReadRequest<?> read : failed) {
            if (!read.future.isDone()) {
                read.future.completeExceptionally(error.get());
            }
        }
        return inPass;
    }

    private void servePasses() {
        for (ReadPass pass = nextPass(null); pass != null; pass = nextPass(pass)) {
            pass.serve(channels);
        }
    }

    private synchronized @Nullable ReadPass nextPass(@Nullable ReadPass ended) {
        if (ended != null) {
            serving.remove(ended.file);
        }
        for (DataFile file : waiting.keySet()) {
            if (!serving.containsKey(file)) {
                List<ReadRequest<?>> reads = waiting.remove(file);
                reads.sort(BY_POSITION);
                serving.put(file, reads);
                return new ReadPass(file, reads);
            }
        }
        readers--;
        return null;
    }
}
