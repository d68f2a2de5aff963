package io.tieredshuffle.bench.cluster;

import java.io.File;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;

/** What the benchmark needs of the kernel. It never changes the host's own mounts or network. */
final class Linux {
    private static final long TIMEOUT_MINUTES = 5;
    private static final long KIB = 1024;

    private Linux() {}

    static void mountSmallDisk(Path folder, int mebibytes) throws IOException {
        checkIsolated();
        run("mount", "-t", "tmpfs", "-o", "size=" + mebibytes + "m", "tmpfs", folder.toString());
    }

    static void unmount(Path folder) throws IOException {
        run("umount", folder.toString());
    }

    static void limitLink() throws IOException {
        checkIsolated();
        run("tc qdisc add dev lo root tbf rate 1gbit burst 256kb latency 100ms".split(" ", -1));
    }

    static void freeLink() throws IOException {
        checkIsolated();
        run("tc qdisc del dev lo root".split(" ", -1));
    }

    /** Writes files out, and drops them from the page cache. */
    static void evict(List<File> files) throws IOException {
        List<String> sync = new ArrayList<>(List.of("sync"));
        files.forEach(file -> sync.add(file.getPath()));
        run(sync.toArray(String[]::new));
        for (File file : files) {
            run("dd", "if=" + file, "iflag=nocache", "count=0");
        }
    }

    /** The most memory that a process has had resident since the last call. */
    static long takePeakMemory(Process process) throws IOException {
        Path folder = Path.of("/proc", Long.toString(process.pid()));
        long peak =
                Files.readAllLines(folder.resolve("status")).stream()
                        .filter(line -> line.startsWith("VmHWM:"))
                        .mapToLong(line -> Long.parseLong(line.replaceAll("\\D", "")) * KIB)
                        .sum();
        Files.writeString(folder.resolve("clear_refs"), "5");
        return peak;
    }

    private static void checkIsolated() throws IOException {
        if (!Boolean.getBoolean("bench.isolated")) {
            throw new IOException(
                    "This case needs the programs unshare, ip and tc, and user namespaces");
        }
    }

    /** The output must be short, as it is read only at the end. */
    private static void run(String... command) throws IOException {
        Process process = new ProcessBuilder(command).redirectErrorStream(true).start();
        try {
            if (!process.waitFor(TIMEOUT_MINUTES, TimeUnit.MINUTES)) {
                throw new IOException(command[0] + " did not end");
            } else if (process.exitValue() != 0) {
                byte[] output = process.getInputStream().readAllBytes();
                throw new IOException(
                        command[0] + " failed: " + new String(output, StandardCharsets.UTF_8));
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new InterruptedIOException(command[0] + " was interrupted");
        } finally {
            process.destroyForcibly();
        }
    }
}
