package io.tieredshuffle.bench.cluster;

import java.io.Closeable;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import javax.annotation.concurrent.GuardedBy;
import org.apache.flink.annotation.Internal;
import org.apache.flink.util.FileUtils;

/** Owns a temporary folder and the processes started in it. Closing it leaves none of them. */
@Internal
public final class Workspace implements Closeable {
    static final String LOOPBACK = "127.0.0.1";

    private final Path root;

    @GuardedBy("this")
    private final List<Process> processes = new ArrayList<>();

    @GuardedBy("this")
    private final Set<Integer> ports = new HashSet<>();

    @GuardedBy("this")
    private final List<Path> mounts = new ArrayList<>();

    @GuardedBy("this")
    private boolean closed;

    public Workspace(Path parent) throws IOException {
        root = Files.createTempDirectory(parent.toAbsolutePath(), "flink-bench-");
    }

    /** Makes a new folder whose name starts with the prefix. */
    public synchronized Path folder(String prefix) throws IOException {
        checkOpen();
        return Files.createTempDirectory(root, prefix + "-");
    }

    /** Gives a folder a file system of its own, until the folder is deleted. */
    synchronized void mountSmallDisk(Path folder, int mebibytes) throws IOException {
        checkOpen();
        Linux.mountSmallDisk(folder, mebibytes);
        mounts.add(folder);
    }

    synchronized void delete(Path folder) throws IOException {
        for (Path mount : List.copyOf(mounts)) {
            if (mount.startsWith(folder)) {
                Linux.unmount(mount);
                mounts.remove(mount);
            }
        }
        FileUtils.deleteDirectory(folder.toFile());
    }

    /** Starts a JVM like this one. All its output goes to the log. */
    synchronized Process java(Path log, Map<String, String> environment, List<String> arguments)
            throws IOException {
        checkOpen();
        List<String> command = new ArrayList<>();
        command.add(Path.of(System.getProperty("java.home"), "bin", "java").toString());
        // A killed JVM would leave its counters file in the system's temporary folder.
        command.add("-XX:+PerfDisableSharedMem");
        command.addAll(arguments);
        ProcessBuilder builder = new ProcessBuilder(command).directory(root.toFile());
        builder.environment().keySet().removeIf(name -> name.matches("(AWS|FLINK|HADOOP)_.*"));
        builder.environment().putAll(environment);
        Process process = builder.redirectErrorStream(true).redirectOutput(log.toFile()).start();
        processes.add(process);
        return process;
    }

    /** Returns a free port that it has not returned before. */
    synchronized int port() throws IOException {
        while (true) {
            try (ServerSocket socket = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
                if (ports.add(socket.getLocalPort())) {
                    return socket.getLocalPort();
                }
            }
        }
    }

    static void kill(List<Process> victims) {
        victims.forEach(Process::destroyForcibly);
        victims.forEach(process -> process.onExit().join());
    }

    public synchronized boolean isClosed() {
        return closed;
    }

    /** May be called again, and from a shutdown hook. */
    @Override
    public synchronized void close() throws IOException {
        closed = true;
        kill(processes);
        delete(root);
    }

    @GuardedBy("this")
    private void checkOpen() throws IOException {
        if (closed) {
            throw new IOException("The benchmark is stopping");
        }
    }
}
