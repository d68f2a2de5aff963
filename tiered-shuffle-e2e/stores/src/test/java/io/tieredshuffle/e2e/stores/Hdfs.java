package io.tieredshuffle.e2e.stores;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.util.UUID;
import org.apache.flink.util.FileUtils;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hdfs.DistributedFileSystem;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/** A name node and a data node on loopback, for all tests. Each gets a home path of its own. */
final class Hdfs implements BeforeEachCallback {
    private Nodes nodes;
    private Path folder;

    @Override
    public void beforeEach(ExtensionContext test) throws IOException {
        nodes =
                test.getRoot()
                        .getStore(ExtensionContext.Namespace.GLOBAL)
                        .getOrComputeIfAbsent(Nodes.class);
        folder = new Path("/home-" + UUID.randomUUID());
        client().mkdirs(folder);
    }

    MiniDFSCluster cluster() {
        return nodes.cluster;
    }

    DistributedFileSystem client() throws IOException {
        return nodes.cluster.getFileSystem();
    }

    Path folder() {
        return folder;
    }

    String home() {
        return "hdfs://127.0.0.1:" + nodes.cluster.getNameNodePort() + folder;
    }

    long files() throws IOException {
        return client().getContentSummary(folder).getFileCount();
    }

    private static final class Nodes implements AutoCloseable {
        private final File storage = Files.createTempDirectory("hdfs-").toFile();
        private final MiniDFSCluster cluster;

        Nodes() throws IOException {
            Configuration settings = new HdfsConfiguration();
            settings.setInt("dfs.heartbeat.interval", 1);
            cluster = new MiniDFSCluster.Builder(settings, storage).numDataNodes(1).build();
            cluster.waitActive();
        }

        @Override
        public void close() throws IOException {
            cluster.shutdown();
            FileUtils.deleteDirectory(storage);
        }
    }
}
