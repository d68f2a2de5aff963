package io.tieredshuffle.remote;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tieredshuffle.api.SharedTier;
import io.tieredshuffle.api.TierException;
import io.tieredshuffle.api.TierSpec;
import io.tieredshuffle.api.testing.TestContext;
import io.tieredshuffle.remote.store.HomePath;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.IllegalConfigurationException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class RemoteOptionsTest {
    private static final String KEY = RemoteOptions.HOME_PATH.key();

    @Test
    void withoutAHomePathTheTierIsOff() {
        for (TierSpec spec : List.of(describe(Map.of()), describe(Map.of(KEY, " ")))) {
            assertThat(spec.isOn()).isFalse();
            assertThat(spec.settings()).isEqualTo("set tiered-shuffle.remote.home-path");
        }
    }

    @Test
    void flinksOwnRemotePathIsTheFallback() {
        String flinks = "taskmanager.network.hybrid-shuffle.remote.path";
        assertThat(describe(Map.of(flinks, "s3://a/x")).settings()).isEqualTo("s3://a/x");
        assertThat(describe(Map.of(flinks, "s3://a/x", KEY, "s3://b/y")).settings())
                .isEqualTo("s3://b/y");
    }

    @ParameterizedTest
    @CsvSource({
        "s3://bucket/shuffle/, s3://bucket/shuffle",
        "S3://bucket//a/./b//, s3://bucket/a/b",
        "s3://bucket, s3://bucket/",
        "s3://my_bucket/a b/größe/100%, s3://my_bucket/a b/größe/100%",
        "file:/mnt/shuffle/, file:///mnt/shuffle",
        "hdfs:///shuffle, hdfs:///shuffle",
        "hdfs://node:8020/user/me@corp, hdfs://node:8020/user/me@corp",
        "hdfs://[::1]:8020/me@corp, hdfs://[::1]:8020/me@corp",
        "abfs://container@account.example/a:b, abfs://container@account.example/a:b"
    })
    void theHomePathIsNormalised(String typed, String normal) {
        assertThat(describe(Map.of(KEY, typed)).settings()).isEqualTo(normal);
        HomePath home = HomePath.from(Configuration.fromMap(Map.of(KEY, typed))).orElseThrow();
        assertThat(home.resolve("job/run").getPath())
                .isEqualTo((home.folder() + "/job/run").replace("//", "/"));
    }

    @ParameterizedTest
    @CsvSource({
        "/mnt/shuffle, with its scheme",
        "bucket/shuffle, with its scheme",
        "s3:bucket, with its scheme",
        "s3:///shuffle, with its bucket",
        "file://mnt/shuffle, file:///mnt/shuffle"
    })
    void aMalformedPathIsExplained(String typed, String hint) {
        assertThatThrownBy(() -> describe(Map.of(KEY, typed)))
                .isInstanceOf(IllegalConfigurationException.class)
                .hasMessageContainingAll(KEY, typed, hint);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "s3://key:hunter2@bucket/x",
                "s3://key:a/hunter2+b@bucket",
                "s3://:hunter2@bucket",
                "key:hunter2@bucket/x",
                "hdfs://me@corp:hunter2@node/x",
                "abfs://container@account/x?sig=hunter2"
            })
    void aPasswordIsRejectedAndNotShown(String typed) {
        assertThatThrownBy(() -> describe(Map.of(KEY, typed)))
                .hasMessageContaining(KEY)
                .hasMessageNotContaining("hunter2")
                .hasNoCause();
    }

    @ParameterizedTest
    @CsvSource({
        "file:///x, s3.multipart.size, 8M, 0",
        "hdfs:///x, other, 1, 0",
        "viewfs://c/x, other, 1, 0",
        "oss://b/x, s3.multipart.size, 8M, 64",
        "s3://b/x, other, 1, 64",
        "s3://b/x, s3.multipart.size, 8M, 8",
        "s3a://b/x, fs.s3a.multipart.size, 134217728, 128",
        "s3://b/x, s3.multipart.size, 1k, 5",
        "s3://b/x, s3.multipart.size, nonsense, 64",
        "s3://b/x, s3.bucket.b.multipart.size, 16m, 16",
        "s3://b/x, s3.bucket.c.multipart.size, 16m, 64",
        // Only the Hadoop plugin obeys this, and it is not installed.
        "s3://b/x, s3.fast.upload.buffer, array, 64"
    })
    void headroomIsWhatStagingNeeds(String home, String key, String value, long mebibytes) {
        assertThat(describe(Map.of(KEY, home, key, value)).stagingHeadroom())
                .isEqualTo(mebibytes << 20);
    }

    @ParameterizedTest
    @ValueSource(strings = {"s3://bucket/x", "nosuch://bucket/x"})
    void aSchemeWithoutAPluginOpensButFailsItsProbe(String home) throws IOException {
        try (SharedTier tier =
                new RemoteTierFactory()
                        .open(new TestContext(Configuration.fromMap(Map.of(KEY, home))))) {
            TierException error = FaultyFixture.failure(tier.housekeeping().probe());
            assertThat(error).hasMessageContainingAll(home, "plugins/");
            assertThat(error.isTemporary()).isFalse();
        }
    }

    private static TierSpec describe(Map<String, String> options) {
        return new RemoteTierFactory().describe(Configuration.fromMap(options));
    }
}
