package io.tieredshuffle.disk;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The reads of one folder. Files take turns, and a turn serves all of a file's queued reads in
 * offset order. Reads that arrive meanwhile wait for the next turn, so none starves.
 */
final class ReadQueue {
    private static final Comparator<Read<?>> BY_POSITION =
            Comparator.comparingLong(read -> read.position);

    private final OpenFiles openFiles;
    private final int maxReaders;
    private final ExecutorService threads;
    private final Map<DataFile, List<Read<?>>> waiting = new LinkedHashMap<>();
    private final Map<DataFile, List<Read<?>>> serving = new HashMap<>();
    private int readers;
    private boolean closed;

    ReadQueue(OpenFiles openFiles, int maxReaders) {
        this.openFiles = openFiles;
        this.maxReaders = maxReaders;
        threads = Threads.pool("read", maxReaders);
    }

    void submit(DataFile file, Read<?> read) {
        if (!enqueue(file, read)) {
            read.future.completeExceptionally(DiskTier.closedError());
        }
    }

    /** Fails the reads from before the cut-off, and tells if a turn has not ended since then. */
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

    private synchronized boolean enqueue(DataFile file, Read<?> read) {
        if (closed) {
            return false;
        }
        List<Read<?>> reads = waiting.computeIfAbsent(file, key -> new ArrayList<>());
        reads.add(read);
        if (reads.size() == 1 && readers < maxReaders && !serving.containsKey(file)) {
            threads.execute(this::serveTurns);
            readers++;
        }
        return true;
    }

    private boolean fail(Predicate<Read<?>> which, Supplier<? extends Exception> error) {
        List<Read<?>> failed = new ArrayList<>();
        boolean inTurn;
        synchronized (this) {
            serving.values().forEach(reads -> reads.stream().filter(which).forEach(failed::add));
            inTurn = !failed.isEmpty();
            for (List<Read<?>> reads : waiting.values()) {
                reads.stream().filter(which).forEach(failed::add);
                reads.removeIf(which);
            }
            waiting.values().removeIf(List::isEmpty);
        }
        for (Read<?> read : failed) {
            if (!read.future.isDone()) {
                read.future.completeExceptionally(error.get());
            }
        }
        return inTurn;
    }

    private void serveTurns() {
        for (Turn turn = nextTurn(null); turn != null; turn = nextTurn(turn)) {
            turn.serve(openFiles);
        }
    }

    private synchronized @Nullable Turn nextTurn(@Nullable Turn ended) {
        if (ended != null) {
            serving.remove(ended.file);
        }
        for (DataFile file : waiting.keySet()) {
            if (!serving.containsKey(file)) {
                List<Read<?>> reads = waiting.remove(file);
                reads.sort(BY_POSITION);
                serving.put(file, reads);
                return new Turn(file, reads);
            }
        }
        readers--;
        return null;
    }
}
