package io.tieredshuffle.e2e.tools;

import java.io.IOException;
import java.net.URI;
import java.nio.file.Paths;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.core.fs.FSDataInputStream;
import org.apache.flink.core.fs.FileStatus;
import org.apache.flink.core.fs.FileSystem;
import org.apache.flink.core.fs.FileSystemFactory;
import org.apache.flink.core.fs.Path;
import org.apache.flink.core.fs.local.LocalFileSystem;
import org.apache.flink.util.function.ThrowingConsumer;

/** The local file system as {@code odd://}, where a test can act just before a call. */
public final class OddStore extends LocalFileSystem {
    private static final Map<String, Action> ACTIONS = new ConcurrentHashMap<>();

    interface Action extends ThrowingConsumer<java.nio.file.Path, IOException> {}

    /** Lasts until it is closed. */
    record Habit(String call) implements AutoCloseable {
        @Override
        public void close() {
            ACTIONS.remove(call);
        }
    }

    /** The calls are open, list and delete. */
    static Habit before(String call, Action action) {
        ACTIONS.put(call, action);
        return new Habit(call);
    }

    @Override
    public FSDataInputStream open(Path file) throws IOException {
        return super.open(intercept("open", file));
    }

    @Override
    public FileStatus[] listStatus(Path folder) throws IOException {
        return super.listStatus(intercept("list", folder));
    }

    @Override
    public boolean delete(Path path, boolean recursive) throws IOException {
        return super.delete(intercept("delete", path), recursive);
    }

    private static Path intercept(String call, Path path) throws IOException {
        ACTIONS.getOrDefault(call, ignored -> {}).accept(Paths.get(path.getPath()));
        return path;
    }

    /** Lets Flink find the store. */
    public static final class Factory implements FileSystemFactory {
        @Override
        public String getScheme() {
            return "odd";
        }

        @Override
        public FileSystem create(URI uri) {
            return new OddStore();
        }
    }
}
