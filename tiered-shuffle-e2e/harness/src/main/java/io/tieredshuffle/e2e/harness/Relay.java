package io.tieredshuffle.e2e.harness;

import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicLong;

/**
 * Stands between a TaskManager's announced data port and the one it binds, as a container's port
 * mapping does. A test can see what passes, and hold it.
 */
public final class Relay implements AutoCloseable {
    private static final InetAddress LOOPBACK = InetAddress.getLoopbackAddress();

    private final ServerSocket server = new ServerSocket(0, 50, LOOPBACK);
    private final int boundPort = freePort();
    private final ExecutorService threads = Executors.newCachedThreadPool();
    private final Set<Socket> sockets = ConcurrentHashMap.newKeySet();
    private final AtomicLong sent = new AtomicLong();
    private final AtomicLong received = new AtomicLong();
    private volatile Latch hold = new Latch();
    private volatile boolean sawPlainText;

    /** Starts listening, on loopback. */
    public Relay() throws IOException {
        hold.open();
        threads.submit(this::accept);
    }

    /** Returns a loopback port that is free now. */
    public static int freePort() throws IOException {
        try (ServerSocket socket = new ServerSocket(0, 1, LOOPBACK)) {
            return socket.getLocalPort();
        }
    }

    /** Returns the options that put one TaskManager behind this relay. */
    public Map<String, String> options() {
        return Map.of(
                "taskmanager.data.port", Integer.toString(server.getLocalPort()),
                "taskmanager.data.bind-port", Integer.toString(boundPort));
    }

    /** Passes nothing on, in either direction, until the returned latch is opened. */
    public Latch hold() {
        hold = new Latch();
        return hold;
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

    /** Ends with the exception that closing the server socket causes. */
    private Void accept() throws IOException {
        while (true) {
            Socket client = server.accept();
            sockets.add(client);
            Socket taskManager = new Socket(LOOPBACK, boundPort);
            sockets.add(taskManager);
            threads.submit(() -> copy(client, taskManager, received));
            threads.submit(() -> copy(taskManager, client, sent));
        }
    }

    private Void copy(Socket from, Socket to, AtomicLong count) throws Exception {
        try (from;
                to) {
            to.setTcpNoDelay(true);
            InputStream input = from.getInputStream();
            byte[] bytes = new byte[1 << 16];
            for (int length = input.read(bytes); length >= 0; length = input.read(bytes)) {
                hold.pass();
                if (new String(bytes, 0, length, StandardCharsets.ISO_8859_1)
                        .contains("x".repeat(32))) {
                    sawPlainText = true;
                }
                count.addAndGet(length);
                to.getOutputStream().write(bytes, 0, length);
            }
        }
        return null;
    }

    @Override
    public void close() throws IOException {
        server.close();
        for (Socket socket : sockets) {
            socket.close();
        }
        threads.shutdownNow();
    }
}
