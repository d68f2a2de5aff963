package io.tieredshuffle.disk;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.StandardOpenOption;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import javax.annotation.concurrent.GuardedBy;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The channels that one folder has open for reading. The least recently used are closed to stay
 * within a limit, which only channels in use can pass. Appends have channels of their own, since a
 * channel's {@code size} and {@code transferTo} wait for its writes.
 */
final class ChannelCache {
    private static final Logger LOG = LoggerFactory.getLogger(ChannelCache.class);

    private final DiskIo io;
    private final int limit;

    @GuardedBy("this")
    private final Map<DataFile, Handle> handles = new LinkedHashMap<>(16, 0.75f, true);

    ChannelCache(DiskIo io, int limit) {
        this.io = io;
        this.limit = limit;
    }

    /** Returns a handle for the caller to release. One thread at a time may ask for a file. */
    Handle acquire(DataFile file) throws IOException {
        synchronized (this) {
            Handle cached = handles.get(file);
            // A borrower that is interrupted closes the channel.
            if (cached != null && cached.channel.isOpen()) {
                cached.retain();
                return cached;
            }
        }
        drop(file);
        Handle handle = open(file);
        synchronized (this) {
            if (!file.isReleased()) {
                handle.retain();
                handles.put(file, handle);
            }
        }
        trim();
        return handle;
    }

    /** Closes the file as soon as nobody uses it. */
    void drop(DataFile file) {
        Handle handle;
        synchronized (this) {
            handle = handles.remove(file);
        }
        if (handle != null) {
            handle.release();
        }
    }

    void trim() {
        for (Handle idle = takeSurplus(); idle != null; idle = takeSurplus()) {
            idle.release();
        }
    }

    private synchronized @Nullable Handle takeSurplus() {
        Iterator<Handle> eldestFirst = handles.values().iterator();
        while (handles.size() > limit && eldestFirst.hasNext()) {
            Handle handle = eldestFirst.next();
            if (handle.users.get() == 1) {
                eldestFirst.remove();
                return handle;
            }
        }
        return null;
    }

    private Handle open(DataFile file) throws IOException {
        file.addUser();
        try {
            return new Handle(file, io.open(file.path(), StandardOpenOption.READ));
        } catch (IOException | RuntimeException e) {
            file.removeUser();
            throw e;
        }
    }

    /** An open channel. The cache counts as one of its users. */
    static final class Handle {
        final FileChannel channel;
        private final DataFile file;
        private final AtomicInteger users = new AtomicInteger(1);

        private Handle(DataFile file, FileChannel channel) {
            this.file = file;
            this.channel = channel;
        }

        void retain() {
            users.incrementAndGet();
        }

        void release() {
            if (users.decrementAndGet() == 0) {
                close();
            }
        }

        /** For callers that must not block: closing a deleted file is what frees its blocks. */
        void releaseInBackground() {
            if (users.decrementAndGet() == 0 && !file.runOnThread(this::close)) {
                close();
            }
        }

        private void close() {
            try {
                channel.close();
            } catch (IOException e) {
                LOG.debug("Cannot close {}.", file.path(), e);
            } finally {
                file.removeUser();
            }
        }
    }
}
