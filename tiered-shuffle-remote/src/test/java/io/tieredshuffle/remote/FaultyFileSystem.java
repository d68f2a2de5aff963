package io.tieredshuffle.remote;

import java.io.ByteArrayOutputStream;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.net.URI;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.TreeMap;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;
import org.apache.flink.core.fs.BlockLocation;
import org.apache.flink.core.fs.FSDataInputStream;
import org.apache.flink.core.fs.FSDataOutputStream;
import org.apache.flink.core.fs.FileStatus;
import org.apache.flink.core.fs.FileSystem;
import org.apache.flink.core.fs.FileSystemFactory;
import org.apache.flink.core.fs.Path;
import org.apache.flink.util.function.ThrowingRunnable;

/**
 * An object store in memory, with a hook before each call. As on S3, closing a stream publishes
 * whatever was written; as with the native plugin, creating an object first deletes the old one.
 */
public final class FaultyFileSystem extends FileSystem {
    private static final Map<String, FaultyFileSystem> BUCKETS = new ConcurrentHashMap<>();

    enum Call {
        CREATE,
        WRITE,
        PUBLISH,
        OPEN,
        READ,
        STATUS,
        LIST,
        DELETE
    }

    /** May throw, or block. */
    interface Fault {
        void before(Call call, String key) throws IOException;
    }

    private record Blob(byte[] bytes, long modified) {}

    private record Status(Path getPath, boolean isDir, long getLen, long getModificationTime)
            implements FileStatus {
        @Override
        public long getBlockSize() {
            return 0;
        }

        @Override
        public short getReplication() {
            return 1;
        }

        @Override
        public long getAccessTime() {
            return 0;
        }
    }

    final AtomicInteger openStreams = new AtomicInteger();
    final AtomicLong bytesServed = new AtomicLong();
    volatile int bytesPerRead = Integer.MAX_VALUE;

    /** Each stream ends after this many bytes, as if the object did. */
    volatile int bytesPerStream = Integer.MAX_VALUE;

    /** These folders look empty. */
    volatile Predicate<String> listsNothing = key -> false;

    private final String bucket = "bucket-" + UUID.randomUUID();
    private final NavigableMap<String, Blob> objects = new ConcurrentSkipListMap<>();
    private final Queue<Call> calls = new ConcurrentLinkedQueue<>();
    private volatile Fault fault = (call, key) -> {};

    FaultyFileSystem() {
        BUCKETS.put(bucket, this);
    }

    String home() {
        return getUri() + "/home";
    }

    void inject(Fault next) {
        fault = next;
    }

    void on(Call when, ThrowingRunnable<IOException> action) {
        inject(
                (call, key) -> {
                    if (call == when) {
                        action.run();
                    }
                });
    }

    void heal() {
        inject((call, key) -> {});
    }

    List<Call> calls() {
        return List.copyOf(calls);
    }

    long count(Call call) {
        return calls.stream().filter(call::equals).count();
    }

    Set<String> keys() {
        return Set.copyOf(objects.keySet());
    }

    void put(String key, byte[] bytes) {
        objects.put(key, new Blob(bytes, System.currentTimeMillis()));
    }

    void clear() {
        objects.clear();
    }

    @Override
    public FSDataOutputStream create(Path path, WriteMode mode) throws IOException {
        String key = enter(Call.CREATE, path);
        objects.remove(key);
        ByteArrayOutputStream staged = new ByteArrayOutputStream();
        openStreams.incrementAndGet();
        return new FSDataOutputStream() {
            @Override
            public long getPos() {
                return staged.size();
            }

            @Override
            public void write(int value) {
                staged.write(value);
            }

            @Override
            public void write(byte[] bytes, int offset, int length) throws IOException {
                enter(Call.WRITE, path);
                staged.write(bytes, offset, length);
            }

            @Override
            public void flush() {}

            @Override
            public void sync() {}

            @Override
            public void close() throws IOException {
                try {
                    put(enter(Call.PUBLISH, path), staged.toByteArray());
                } finally {
                    openStreams.decrementAndGet();
                }
            }
        };
    }

    @Override
    public FSDataInputStream open(Path path) throws IOException {
        byte[] bytes = blob(enter(Call.OPEN, path)).bytes();
        openStreams.incrementAndGet();
        return new FSDataInputStream() {
            private long position;
            private int left = bytesPerStream;

            @Override
            public void seek(long desired) {
                position = desired;
            }

            @Override
            public long getPos() {
                return position;
            }

            @Override
            public int read() {
                throw new UnsupportedOperationException();
            }

            @Override
            public int read(byte[] target, int offset, int length) throws IOException {
                enter(Call.READ, path);
                int count =
                        (int)
                                Math.min(
                                        Math.min(length, bytesPerRead),
                                        Math.min(left, bytes.length - position));
                if (count <= 0) {
                    return length == 0 ? 0 : -1;
                }
                System.arraycopy(bytes, (int) position, target, offset, count);
                position += count;
                left -= count;
                bytesServed.addAndGet(count);
                return count;
            }

            @Override
            public long skip(long count) {
                long skipped = Math.max(0, Math.min(count, bytes.length - position));
                position += skipped;
                return skipped;
            }

            @Override
            public void close() {
                openStreams.decrementAndGet();
            }
        };
    }

    @Override
    public FileStatus getFileStatus(Path path) throws IOException {
        String key = enter(Call.STATUS, path);
        return below(key).isEmpty() ? status(path, blob(key)) : new Status(path, true, 0, 0);
    }

    @Override
    public FileStatus[] listStatus(Path path) throws IOException {
        String key = enter(Call.LIST, path);
        if (listsNothing.test(key)) {
            return new FileStatus[0];
        }
        Map<String, FileStatus> found = new TreeMap<>();
        below(key)
                .forEach(
                        (name, blob) -> {
                            String[] rest = name.substring(key.length() + 1).split("/");
                            Path child = new Path(path, rest[0]);
                            found.put(
                                    rest[0],
                                    rest.length > 1
                                            ? new Status(child, true, 0, 0)
                                            : status(child, blob));
                        });
        if (found.isEmpty()) {
            throw new FileNotFoundException(key);
        }
        return found.values().toArray(FileStatus[]::new);
    }

    @Override
    public boolean delete(Path path, boolean recursive) throws IOException {
        String key = enter(Call.DELETE, path);
        if (below(key).isEmpty()) {
            return objects.remove(key) != null;
        }
        if (!recursive) {
            throw new IOException("Not empty: " + key);
        }
        below(key).clear();
        return true;
    }

    private String enter(Call call, Path path) throws IOException {
        String key = path.getPath().substring(1);
        calls.add(call);
        fault.before(call, key);
        return key;
    }

    private Map<String, Blob> below(String key) {
        return objects.subMap(key + "/", key + (char) ('/' + 1));
    }

    private Blob blob(String key) throws FileNotFoundException {
        return Optional.ofNullable(objects.get(key))
                .orElseThrow(() -> new FileNotFoundException(key));
    }

    private static FileStatus status(Path path, Blob blob) {
        return new Status(path, false, blob.bytes().length, blob.modified());
    }

    @Override
    public FSDataInputStream open(Path path, int bufferSize) throws IOException {
        return open(path);
    }

    @Override
    public URI getUri() {
        return URI.create("faulty://" + bucket);
    }

    @Override
    public Path getWorkingDirectory() {
        return new Path(getUri());
    }

    @Override
    public Path getHomeDirectory() {
        return new Path(getUri());
    }

    @Override
    public boolean isDistributedFS() {
        return true;
    }

    @Override
    public BlockLocation[] getFileBlockLocations(FileStatus file, long start, long length) {
        throw new UnsupportedOperationException();
    }

    @Override
    public boolean mkdirs(Path path) {
        throw new UnsupportedOperationException();
    }

    @Override
    public boolean rename(Path from, Path to) {
        throw new UnsupportedOperationException();
    }

    /** Lets Flink find the buckets. */
    public static final class Factory implements FileSystemFactory {
        @Override
        public String getScheme() {
            return "faulty";
        }

        @Override
        public FileSystem create(URI uri) {
            return BUCKETS.get(uri.getAuthority());
        }
    }
}
