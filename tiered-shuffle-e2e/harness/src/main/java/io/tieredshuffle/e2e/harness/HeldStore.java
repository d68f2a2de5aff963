package io.tieredshuffle.e2e.harness;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.URI;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.core.fs.FSDataInputStream;
import org.apache.flink.core.fs.FSDataOutputStream;
import org.apache.flink.core.fs.FileSystem;
import org.apache.flink.core.fs.FileSystemFactory;
import org.apache.flink.core.fs.Path;
import org.apache.flink.core.fs.local.LocalFileSystem;

/** The local file system as a store whose uploads a test can hold. */
public final class HeldStore extends LocalFileSystem {
    static final String SCHEME = "held";
    private static final Map<String, Latch> HOLDS = new ConcurrentHashMap<>();

    private static final Set<String> TOUCHED = ConcurrentHashMap.newKeySet();

    private HeldStore() {}

    /** Returns the paths that any process of a cluster has tried to open, create or delete. */
    public static List<String> touched(Cluster cluster) {
        String home = cluster.remoteFolder().toString();
        return TOUCHED.stream().filter(path -> path.startsWith(home)).toList();
    }

    /** Holds a cluster's uploads of shuffle data until the returned latch is opened. */
    public static Latch holdUploads(Cluster cluster) {
        Latch latch = new Latch();
        HOLDS.put(cluster.remoteFolder().toString(), latch);
        return latch;
    }

    @Override
    public URI getUri() {
        return URI.create(SCHEME + ":///");
    }

    @Override
    public FSDataInputStream open(Path path) throws IOException {
        TOUCHED.add(path.getPath());
        return super.open(path);
    }

    @Override
    public boolean delete(Path path, boolean recursive) throws IOException {
        TOUCHED.add(path.getPath());
        return super.delete(path, recursive);
    }

    @Override
    public FSDataOutputStream create(Path path, WriteMode mode) throws IOException {
        TOUCHED.add(path.getPath());
        for (Map.Entry<String, Latch> hold : HOLDS.entrySet()) {
            // The objects that hold data are named <segment>-<attempt>.
            if (path.getPath().startsWith(hold.getKey()) && path.getName().matches("\\d+-\\w+")) {
                try {
                    hold.getValue().pass();
                } catch (InterruptedException e) {
                    Thread.currentThread().interrupt();
                    throw new InterruptedIOException("The upload of " + path + " was interrupted");
                }
            }
        }
        return super.create(path, mode);
    }

    /** Lets Flink find the store. */
    public static final class Factory implements FileSystemFactory {
        @Override
        public String getScheme() {
            return SCHEME;
        }

        @Override
        public FileSystem create(URI uri) {
            return new HeldStore();
        }
    }
}
