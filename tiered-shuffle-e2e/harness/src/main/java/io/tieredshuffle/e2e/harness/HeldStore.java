package io.tieredshuffle.e2e.harness;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.URI;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.core.fs.FSDataOutputStream;
import org.apache.flink.core.fs.FileSystem;
import org.apache.flink.core.fs.FileSystemFactory;
import org.apache.flink.core.fs.Path;
import org.apache.flink.core.fs.local.LocalFileSystem;

/** The local file system as a store whose uploads a test can hold. */
public final class HeldStore extends LocalFileSystem {
    static final String SCHEME = "held";
    private static final Map<String, Latch> HOLDS = new ConcurrentHashMap<>();

    private HeldStore() {}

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
    public FSDataOutputStream create(Path path, WriteMode mode) throws IOException {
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
