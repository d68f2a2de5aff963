package io.tieredshuffle.read;

import io.tieredshuffle.buffer.PageRun;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** One request for bytes: of one range in a store, or of several ranges that a producer serves. */
final class Read {
    final PageRun pages;
    final CompletableFuture<Void> done;

    /** The visit that each slice belongs to. */
    final List<Visit> visits;

    private final Window window;
    private int users;

    /** Takes the pages over, until every visit has let go. */
    Read(PageRun pages, CompletableFuture<Void> done, List<Visit> visits, Window window) {
        this.pages = pages;
        this.done = done;
        this.visits = visits;
        this.window = window;
        users = visits.size();
        window.opened(pages.capacity());
    }

    void letGo() {
        if (--users == 0) {
            done.cancel(false);
            window.closed(pages.capacity());
            pages.letGo();
        }
    }
}
