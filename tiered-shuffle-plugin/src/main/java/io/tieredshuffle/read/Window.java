package io.tieredshuffle.read;

import io.tieredshuffle.buffer.PageAccount;
import io.tieredshuffle.buffer.PageRun;
import org.jspecify.annotations.Nullable;

/** Bounds what a client has fetched and not yet delivered. */
final class Window {
    private static final int MAX_READS = 64;
    private static final int LOCAL_READ_BYTES = 1 << 20;

    /** Stores charge by the request, and serve ranges of this size best. */
    private static final int REMOTE_READ_BYTES = 8 << 20;

    private final PageAccount account;
    private int reads;
    private long bytes;
    private boolean starved;

    Window(PageAccount account) {
        this.account = account;
    }

    /**
     * Half the share at most, so that one read is decoded while the next is fetched, and half again
     * for each time that its connection has broken.
     */
    int readBytes(boolean remote, int breaks) {
        long half = Math.max(account.shareBytes() / 2, account.pageBytes());
        long whole = half - half % account.pageBytes();
        int usual = (int) Math.min(whole, remote ? REMOTE_READ_BYTES : LOCAL_READ_BYTES);
        return Math.max(usual >> Math.min(breaks, Integer.SIZE - 1), account.pageBytes());
    }

    /** How many reads hold memory. */
    int reads() {
        return reads;
    }

    /**
     * Returns pages for a read, or null if it has to wait. An empty window settles for fewer pages
     * than were asked for, as nothing would come of waiting.
     */
    @Nullable PageRun tryTake(int length) {
        if (reads > 0 && (starved || reads == MAX_READS || bytes + length > account.shareBytes())) {
            return null;
        }
        PageRun pages = new PageRun(account);
        if (pages.growTo(length) || (reads == 0 && pages.capacity() > 0)) {
            return pages;
        }
        pages.letGo();
        starved = true;
        return null;
    }

    void opened(int length) {
        reads++;
        bytes += length;
    }

    void closed(int length) {
        reads--;
        bytes -= length;
        starved = false;
    }
}
