package io.tieredshuffle.bench.cluster;

import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/** An S3 server that keeps objects in memory, behind a proxy that makes it seem far away. */
final class S3Store implements Closeable {
    static final String BUCKET = "bench";

    /** Keeps the AWS client from asking any other host for credentials or a region. */
    static final Map<String, String> CLIENT_ENVIRONMENT =
            Map.of("AWS_EC2_METADATA_DISABLED", "true", "AWS_REGION", "us-east-1");

    private static final Duration LATENCY = Duration.ofMillis(20);

    private final int port;
    private final Process server;
    private final CountingProxy proxy;

    /** Returns before the server is ready. */
    S3Store(Workspace workspace, Installation installation, Path folder) throws IOException {
        port = workspace.port();
        Path properties = folder.resolve("s3proxy.properties");
        Files.write(
                properties,
                List.of(
                        "s3proxy.endpoint=http://" + Workspace.LOOPBACK + ":" + port,
                        "s3proxy.authorization=none",
                        "s3proxy.ignore-unknown-headers=true",
                        "jclouds.provider=transient",
                        "jclouds.identity=unused",
                        "jclouds.credential=unused"));
        server =
                workspace.java(
                        folder.resolve("s3.log"),
                        Map.of(),
                        List.of(
                                "-Xmx5g",
                                "-XX:+UseSerialGC",
                                "-jar",
                                installation.s3Server().toString(),
                                "--properties",
                                properties.toString()));
        proxy = new CountingProxy(port, LATENCY);
    }

    /** Returns false while the server is starting. */
    boolean createBucket() {
        return Http.ask("PUT", port, "/" + BUCKET).isPresent();
    }

    Map<String, String> flinkOptions() {
        return Map.of(
                "s3.endpoint", "http://" + Workspace.LOOPBACK + ":" + proxy.port(),
                "s3.endpoint.region", "us-east-1",
                "s3.path.style.access", "true",
                "s3.access-key", "unused",
                "s3.secret-key", "unused");
    }

    Process process() {
        return server;
    }

    CountingProxy proxy() {
        return proxy;
    }

    @Override
    public void close() throws IOException {
        Workspace.kill(List.of(server));
        proxy.close();
    }
}
