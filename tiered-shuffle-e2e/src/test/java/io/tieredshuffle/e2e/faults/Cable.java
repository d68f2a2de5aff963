package io.tieredshuffle.e2e.faults;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Relay;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.flink.util.IOUtils;

/** The network in front of one TaskManager's data port, which a test can break. */
final class Cable implements AutoCloseable {
    private final InetAddress loopback = InetAddress.getLoopbackAddress();
    private final ServerSocket front = new ServerSocket(0, 50, loopback);
    private final int back = Relay.freePort();
    private final ExecutorService pumps = Executors.newCachedThreadPool();
    private final Set<Socket> open = new HashSet<>();
    private final AtomicInteger turnedAway = new AtomicInteger();
    private volatile long bytesPerConnection = Long.MAX_VALUE;
    private boolean plugged = true;

    /** Adds a TaskManager behind this cable to a cluster. */
    Cable(Cluster cluster, Map<String, String> options) throws Exception {
        Map<String, String> all = new HashMap<>(options);
        all.put("taskmanager.data.port", Integer.toString(port()));
        all.put("taskmanager.data.bind-port", Integer.toString(back));
        cluster.addTaskManager(all);
        pumps.submit(
                () -> {
                    while (true) {
                        connect(front.accept());
                    }
                });
    }

    /** The data port that the TaskManager announces. */
    int port() {
        return front.getLocalPort();
    }

    /** Breaks every new connection once it has carried so many bytes in one direction. */
    void breakAfter(long bytes) {
        bytesPerConnection = bytes;
    }

    /** Breaks all connections, and turns new ones away. */
    synchronized void unplug() {
        plugged = false;
        IOUtils.closeAllQuietly(open);
        open.clear();
    }

    synchronized void plug() {
        plugged = true;
    }

    void awaitTurnedAway(int connections) {
        eventually().until(turnedAway::get, count -> count >= connections);
    }

    @Override
    public void close() throws IOException {
        front.close();
        unplug();
        pumps.shutdownNow();
    }

    private synchronized void connect(Socket client) throws IOException {
        if (plugged) {
            Socket server = new Socket(loopback, back);
            open.addAll(List.of(client, server));
            pumps.submit(() -> pump(client, server));
            pumps.submit(() -> pump(server, client));
        } else {
            client.close();
            turnedAway.incrementAndGet();
        }
    }

    private long pump(Socket source, Socket target) throws IOException {
        try (source;
                target) {
            target.setTcpNoDelay(true);
            return org.apache.commons.io.IOUtils.copyLarge(
                    source.getInputStream(), target.getOutputStream(), 0, bytesPerConnection);
        }
    }
}
