package io.tieredshuffle.e2e.harness;

import java.io.IOException;
import java.io.InputStream;
import java.net.ConnectException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.util.IOUtils;

/**
 * Joins a TaskManager's announced data port to the one it binds, as a container's port mapping
 * does. A test can see what passes, hold it, and break it.
 */
public final class Cable implements AutoCloseable {
    private static final InetAddress LOOPBACK = InetAddress.getLoopbackAddress();
    private static final String PLAIN_TEXT = "x".repeat(32);

    private final ServerSocket front = new ServerSocket(0, 50, LOOPBACK);
    private final int boundPort = freePort();
    private final ExecutorService threads = Executors.newCachedThreadPool();
    private final Set<Socket> sockets = new HashSet<>();
    private final AtomicLong sent = new AtomicLong();
    private final AtomicLong received = new AtomicLong();
    private final AtomicInteger turnedAway = new AtomicInteger();
    private volatile Latch hold = new Latch();
    private volatile long bytesPerConnection = Long.MAX_VALUE;
    private volatile boolean sawPlainText;
    private boolean plugged = true;

    /** Adds a TaskManager behind this cable to a cluster, with options that only it has. */
    public Cable(Cluster cluster, Map<String, String> options) throws Exception {
        Map<String, String> all = new HashMap<>(options);
        all.put("taskmanager.data.port", Integer.toString(port()));
        all.put("taskmanager.data.bind-port", Integer.toString(boundPort));
        cluster.addTaskManager(all);
        hold.open();
        threads.submit(this::accept);
    }

    /** Returns a loopback port that is free now. */
    public static int freePort() throws IOException {
        try (ServerSocket socket = new ServerSocket(0, 1, LOOPBACK)) {
            return socket.getLocalPort();
        }
    }

    /** Returns the data port that the TaskManager announces. */
    public int port() {
        return front.getLocalPort();
    }

    /** Returns the bytes that the TaskManager has sent to its clients. */
    public long sent() {
        return sent.get();
    }

    /** Returns the bytes that it has received from them. */
    public long received() {
        return received.get();
    }

    /** Returns whether a {@link Data#compressible} record has passed as it is. */
    public boolean sawPlainText() {
        return sawPlainText;
    }

    /** Passes nothing on, in either direction, until the returned latch is opened. */
    public Latch hold() {
        hold = new Latch();
        return hold;
    }

    /** Breaks every new connection once it has carried so many bytes in one direction. */
    public void breakAfter(long bytes) {
        bytesPerConnection = bytes;
    }

    /** Breaks all connections, and turns new ones away. */
    public synchronized void unplug() {
        plugged = false;
        IOUtils.closeAllQuietly(sockets);
        sockets.clear();
    }

    /** Lets new connections through again. */
    public synchronized void plug() {
        plugged = true;
    }

    /** Waits until at least so many connections have been turned away. */
    public void awaitTurnedAway(int connections) {
        Cluster.eventually().until(turnedAway::get, count -> count >= connections);
    }

    @Override
    public void close() throws IOException {
        front.close();
        unplug();
        threads.shutdownNow();
    }

    /** Ends with the exception that closing the server socket causes. */
    private Void accept() throws IOException {
        while (true) {
            connect(front.accept());
        }
    }

    private synchronized void connect(Socket client) throws IOException {
        if (plugged) {
            Socket taskManager;
            try {
                taskManager = new Socket(LOOPBACK, boundPort);
            } catch (ConnectException e) {
                client.close();
                return;
            }
            sockets.addAll(List.of(client, taskManager));
            threads.submit(() -> copy(client, taskManager, received));
            threads.submit(() -> copy(taskManager, client, sent));
        } else {
            client.close();
            turnedAway.incrementAndGet();
        }
    }

    private Void copy(Socket from, Socket to, AtomicLong count) throws Exception {
        try (from;
                to) {
            to.setTcpNoDelay(true);
            InputStream input = from.getInputStream();
            byte[] bytes = new byte[1 << 16];
            for (long left = bytesPerConnection; left > 0; ) {
                int length = input.read(bytes, 0, (int) Math.min(left, bytes.length));
                if (length < 0) {
                    break;
                }
                hold.pass();
                if (new String(bytes, 0, length, StandardCharsets.ISO_8859_1)
                        .contains(PLAIN_TEXT)) {
                    sawPlainText = true;
                }
                count.addAndGet(length);
                to.getOutputStream().write(bytes, 0, length);
                left -= length;
            }
        }
        return null;
    }
}
