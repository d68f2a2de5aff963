package io.tieredshuffle.bench.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import com.sun.net.httpserver.HttpServer;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse.BodyHandlers;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;

class CountingProxyTest {
    @Test
    void passesBodiesOnAndCountsRequestsAndBytes() throws Exception {
        HttpServer echo =
                HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
        echo.createContext(
                "/",
                exchange -> {
                    try (exchange) {
                        byte[] received = exchange.getRequestBody().readAllBytes();
                        exchange.sendResponseHeaders(200, received.length);
                        exchange.getResponseBody().write(received);
                    }
                });
        echo.start();
        byte[] body = new byte[1 << 20];
        new Random(1).nextBytes(body);
        HttpClient client =
                HttpClient.newBuilder()
                        .version(HttpClient.Version.HTTP_1_1)
                        .proxy(HttpClient.Builder.NO_PROXY)
                        .build();
        try (CountingProxy proxy =
                new CountingProxy(echo.getAddress().getPort(), Duration.ofMillis(1))) {
            for (String method : List.of("PUT", "POST", "PUT", "GET", "DELETE")) {
                HttpRequest request =
                        HttpRequest.newBuilder(
                                        URI.create("http://127.0.0.1:" + proxy.port() + "/k"))
                                .method(method, BodyPublishers.ofByteArray(body))
                                .expectContinue(method.equals("PUT"))
                                .timeout(Duration.ofMinutes(1))
                                .build();
                assertThat(client.send(request, BodyHandlers.ofByteArray()).body()).isEqualTo(body);
            }
            Traffic traffic = proxy.traffic();
            assertThat(traffic)
                    .extracting(Traffic::requests, Traffic::writes, Traffic::reads)
                    .containsExactly(5L, 3L, 1L);
            assertThat(traffic.bytesUp()).isBetween(5L << 20, (5L << 20) + 2000);
            assertThat(traffic.bytesDown()).isBetween(5L << 20, (5L << 20) + 2000);
        } finally {
            echo.stop(0);
        }
    }
}
