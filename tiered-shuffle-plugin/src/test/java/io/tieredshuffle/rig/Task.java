package io.tieredshuffle.rig;

import java.io.IOException;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;

/** A producer or a consumer. One thread runs it, and any may cancel it. */
public abstract class Task {
    private final NavigableMap<Double, Runnable> milestones = new TreeMap<>();
    private final CompletableFuture<Void> cancelled = new CompletableFuture<>();

    /** Has the task's thread run an action when a share of the work is done. Call it first. */
    public final void at(double share, Runnable action) {
        milestones.put(share, action);
    }

    /** Starts the task, and returns its end once it has stopped at a share of its work. */
    public final CompletableFuture<Void> startUntil(double share, CompletableFuture<?> goOn) {
        CompletableFuture<Void> stopped = new CompletableFuture<>();
        at(
                share,
                () -> {
                    stopped.complete(null);
                    goOn.join();
                });
        CompletableFuture<Void> end = Seeds.start(this);
        CompletableFuture.anyOf(stopped, end).join();
        return end;
    }

    public final void cancel() {
        cancelled.complete(null);
    }

    /** Does all the work, unless it is cancelled, and gives back its memory. */
    public abstract void run() throws IOException, InterruptedException;

    final boolean isCancelled() {
        return cancelled.isDone();
    }

    final void onCancel(Runnable action) {
        cancelled.thenRun(action);
    }

    final void reached(double share) {
        while (!milestones.isEmpty() && milestones.firstKey() <= share) {
            milestones.pollFirstEntry().getValue().run();
        }
    }
}
