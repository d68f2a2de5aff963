package io.tieredshuffle.e2e.stores;

import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.UUID;
import org.apache.flink.util.FileUtils;
import org.gaul.s3proxy.AuthenticationType;
import org.gaul.s3proxy.S3Proxy;
import org.jclouds.ContextBuilder;
import org.jclouds.blobstore.BlobStore;
import org.jclouds.blobstore.BlobStoreContext;
import org.jclouds.blobstore.options.ListContainerOptions;
import org.jclouds.logging.slf4j.config.SLF4JLoggingModule;
import org.junit.jupiter.api.extension.AfterAllCallback;
import org.junit.jupiter.api.extension.BeforeAllCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/**
 * One bucket in S3Proxy's memory, behind a {@link FaultyRelay}. Each test gets a home path of its
 * own. The methods here go straight to the objects, so they are neither counted nor spoiled.
 */
final class S3Server implements BeforeAllCallback, BeforeEachCallback, AfterAllCallback {
    static final String ACCESS_KEY = "test-access-key";
    static final String SECRET_KEY = "test-secret-5c1f0b7e";

    private static final String BUCKET = "bucket";

    private BlobStoreContext context;
    private BlobStore objects;
    private S3Proxy proxy;
    private FaultyRelay relay;
    private Path staging;
    private String folder;

    @Override
    public void beforeAll(ExtensionContext tests) throws Exception {
        staging = Files.createTempDirectory("s3-staging-");
        context =
                ContextBuilder.newBuilder("transient")
                        .credentials(ACCESS_KEY, SECRET_KEY)
                        .modules(List.of(new SLF4JLoggingModule()))
                        .build(BlobStoreContext.class);
        objects = context.getBlobStore();
        objects.createContainerInLocation(null, BUCKET);
        proxy =
                S3Proxy.builder()
                        .blobStore(objects)
                        .endpoint(URI.create("http://127.0.0.1:0"))
                        .awsAuthentication(AuthenticationType.AWS_V2_OR_V4, ACCESS_KEY, SECRET_KEY)
                        .ignoreUnknownHeaders(true)
                        .build();
        proxy.start();
        relay = new FaultyRelay(proxy.getPort());
    }

    @Override
    public void beforeEach(ExtensionContext test) {
        relay.heal();
        relay.takeRequests();
        objects.clearContainer(BUCKET);
        folder = "home-" + UUID.randomUUID();
    }

    @Override
    public void afterAll(ExtensionContext tests) throws Exception {
        relay.close();
        proxy.stop();
        context.close();
        FileUtils.deleteDirectory(staging.toFile());
    }

    FaultyRelay relay() {
        return relay;
    }

    /** A local folder for the clients' uploads. */
    Path staging() {
        return staging;
    }

    String home() {
        return "s3://" + BUCKET + "/" + folder;
    }

    /** The keys below the home path, without the markers that some clients keep for folders. */
    List<String> objects() {
        return keys().stream().filter(key -> !key.endsWith("/")).toList();
    }

    /** The keys below the home path. */
    List<String> keys() {
        ListContainerOptions all = new ListContainerOptions().recursive().prefix(folder + "/");
        return objects.list(BUCKET, all.maxResults(Integer.MAX_VALUE)).stream()
                .map(object -> object.getName().substring(folder.length() + 1))
                .filter(key -> !key.isEmpty())
                .toList();
    }

    void write(String key, byte[] bytes) {
        objects.putBlob(BUCKET, objects.blobBuilder(folder + "/" + key).payload(bytes).build());
    }
}
