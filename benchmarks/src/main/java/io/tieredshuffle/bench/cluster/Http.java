package io.tieredshuffle.bench.cluster;

import java.io.IOException;
import java.io.InputStream;
import java.net.HttpURLConnection;
import java.net.Proxy;
import java.net.URL;
import java.nio.charset.StandardCharsets;
import java.util.Optional;

/** Requests to servers on this machine. */
final class Http {
    private static final int TIMEOUT_MILLIS = 10_000;

    private Http() {}

    /** Returns the answer, or nothing if there is no good one yet. Callers ask again. */
    static Optional<String> ask(String method, int port, String path) {
        try {
            URL url = new URL("http", Workspace.LOOPBACK, port, path);
            HttpURLConnection connection = (HttpURLConnection) url.openConnection(Proxy.NO_PROXY);
            connection.setRequestMethod(method);
            connection.setConnectTimeout(TIMEOUT_MILLIS);
            connection.setReadTimeout(TIMEOUT_MILLIS);
            try (InputStream body = connection.getInputStream()) {
                return Optional.of(new String(body.readAllBytes(), StandardCharsets.UTF_8));
            }
        } catch (IOException notYet) {
            return Optional.empty();
        }
    }
}
