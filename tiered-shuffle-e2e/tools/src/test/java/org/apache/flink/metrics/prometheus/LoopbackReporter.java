package org.apache.flink.metrics.prometheus;

import io.prometheus.client.exporter.HTTPServer;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.net.URI;
import java.util.Properties;
import org.apache.flink.metrics.reporter.MetricReporter;
import org.apache.flink.metrics.reporter.MetricReporterFactory;

/**
 * Flink's Prometheus reporter but for its address: that one listens on all interfaces, and has no
 * option against it. The registry is visible only in this package.
 */
public final class LoopbackReporter extends AbstractPrometheusReporter {
    private static volatile int lastPort;

    private final HTTPServer server;

    private LoopbackReporter() throws IOException {
        server = new HTTPServer(new InetSocketAddress("127.0.0.1", 0), registry);
        lastPort = server.getPort();
    }

    /** Where the reporter that was started last is scraped. */
    public static URI address() {
        return URI.create("http://127.0.0.1:" + lastPort + "/metrics");
    }

    @Override
    public void close() {
        server.stop();
        super.close();
    }

    /** Lets Flink find the reporter. */
    public static final class Factory implements MetricReporterFactory {
        @Override
        public MetricReporter createMetricReporter(Properties properties) {
            try {
                return new LoopbackReporter();
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        }
    }
}
