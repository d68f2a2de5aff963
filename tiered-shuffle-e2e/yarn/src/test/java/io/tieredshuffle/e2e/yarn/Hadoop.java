package io.tieredshuffle.e2e.yarn;

import java.io.File;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.yarn.api.records.ContainerState;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;
import org.apache.hadoop.yarn.server.resourcemanager.scheduler.fifo.FifoScheduler;

/** HDFS and YARN on loopback, each with one node. Containers are real processes. */
final class Hadoop implements AutoCloseable {
    private final Path configurationFolder;
    private final MiniDFSCluster hdfs;
    private final MiniYARNCluster yarn = new MiniYARNCluster("yarn", 1, 1, 1);

    Hadoop(Path folder) throws IOException {
        hdfs =
                new MiniDFSCluster.Builder(new HdfsConfiguration(), folder.resolve("hdfs").toFile())
                        .build();
        hdfs.waitActive();

        Configuration settings = new YarnConfiguration();
        settings.set("fs.defaultFS", hdfs.getURI().toString());
        settings.setInt("dfs.replication", 1);
        settings.set(YarnConfiguration.RM_BIND_HOST, "127.0.0.1");
        settings.set(YarnConfiguration.NM_BIND_HOST, "127.0.0.1");
        settings.set(YarnConfiguration.RM_SCHEDULER, FifoScheduler.class.getName());
        settings.setInt(YarnConfiguration.RM_SCHEDULER_MINIMUM_ALLOCATION_MB, 128);
        settings.setBoolean(YarnConfiguration.NM_DISK_HEALTH_CHECK_ENABLE, false);
        configurationFolder = Files.createDirectory(folder.resolve("hadoop-conf"));
        settings.set(
                YarnConfiguration.YARN_APPLICATION_CLASSPATH,
                configurationFolder + "," + String.join(",", clientJars()));
        yarn.init(settings);
        yarn.start();

        for (String name : List.of("core-site.xml", "yarn-site.xml")) {
            try (OutputStream file = Files.newOutputStream(configurationFolder.resolve(name))) {
                yarn.getConfig().writeXml(file);
            }
        }
    }

    /** Returns what a machine that submits jobs has in its environment. */
    Map<String, String> clientEnvironment() {
        return Map.of(
                "HADOOP_CONF_DIR", configurationFolder.toString(),
                "HADOOP_CLASSPATH", String.join(File.pathSeparator, clientJars()));
    }

    long runningContainers() {
        return yarn.getNodeManager(0).getNMContext().getContainers().values().stream()
                .filter(
                        each ->
                                each.cloneAndGetContainerStatus().getState()
                                        == ContainerState.RUNNING)
                .count();
    }

    Path containerLogs() {
        return Path.of(yarn.getNodeManager(0).getConfig().get(YarnConfiguration.NM_LOG_DIRS));
    }

    long filesUnder(String folder) throws IOException {
        return hdfs.getFileSystem()
                .getContentSummary(new org.apache.hadoop.fs.Path(folder))
                .getFileCount();
    }

    @Override
    public void close() {
        try {
            // The node manager ends its containers.
            yarn.stop();
        } finally {
            hdfs.shutdown();
        }
    }

    private static List<String> clientJars() {
        return Arrays.stream(System.getProperty("java.class.path").split(File.pathSeparator))
                .filter(
                        jar ->
                                jar.matches(
                                        ".*/(hadoop-client-(api|runtime)|commons-logging)-[^/]*"))
                .toList();
    }
}
