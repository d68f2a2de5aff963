package io.tieredshuffle.e2e.stores;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static io.tieredshuffle.e2e.stores.Remote.BYTES;
import static io.tieredshuffle.e2e.stores.Remote.assertLasting;
import static io.tieredshuffle.e2e.stores.Remote.failure;
import static io.tieredshuffle.e2e.stores.Remote.get;
import static org.apache.hadoop.hdfs.client.HdfsClientConfigKeys.DFS_REPLICATION_DEFAULT;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.api.TierException;
import java.io.IOException;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.configuration.Configuration;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.SafeModeAction;
import org.apache.hadoop.hdfs.protocol.HdfsConstants;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class HdfsFaultsIT {
    @RegisterExtension static final Hdfs HDFS = new Hdfs();

    private Remote remote;

    @BeforeEach
    void open() throws IOException {
        remote = new Remote(HDFS.home(), new Configuration());
    }

    @AfterEach
    void close() throws IOException {
        remote.close();
    }

    @Test
    void aRestartOfTheNameNodeIsRiddenOut() throws IOException {
        long address = remote.write(0, BYTES);
        HDFS.cluster().shutdownNameNodes();
        CompletableFuture<byte[]> read = remote.read(address, 0, BYTES.length);
        CompletableFuture<Void> manifest = remote.tier.writeManifest(remote.id, BYTES);
        try {
            assertThat(failure(remote.offer(1, BYTES)).isTemporary()).isTrue();
        } finally {
            HDFS.cluster().restartNameNode(true);
        }

        assertThat(get(read)).isEqualTo(BYTES);
        get(manifest);
        assertThat(get(remote.read(remote.write(1, BYTES), 0, BYTES.length))).isEqualTo(BYTES);
    }

    @Test
    void safeModeDeclinesBatchesAndHoldsUpADeletion() throws IOException {
        remote.write(0, BYTES);
        HDFS.client().setSafeMode(SafeModeAction.ENTER);
        CompletableFuture<Void> deletion;
        try {
            assertThat(failure(remote.offer(1, BYTES)).isTemporary()).isTrue();
            long before = remote.retries();
            deletion = remote.housekeeping.delete(remote.run, Set.of());
            eventually().until(() -> remote.retries() > before);
        } finally {
            HDFS.client().setSafeMode(SafeModeAction.LEAVE);
        }

        get(deletion);
        assertThat(HDFS.client().listStatus(HDFS.folder())).isEmpty();
    }

    @Test
    void aSpentQuotaMakesTheTierFullForNowAndLeavesNoFile() throws IOException {
        HDFS.client().setQuota(HDFS.folder(), HdfsConstants.QUOTA_DONT_SET, 1000);

        TierException error = failure(remote.offer(0, BYTES));
        assertThat(error)
                .hasMessageContaining("the store is full")
                .hasMessageNotContaining(".java:");
        assertThat(error.isFull()).isTrue();
        assertThat(remote.partition.locate(0)).isEmpty();
        eventually().until(() -> HDFS.files() == 0);
        assertThat(error.isTemporary()).isTrue();
    }

    @Test
    void aQuotaThatAnOpenFileTakesUpIsWaitedFor() throws IOException {
        Path other = new Path(HDFS.folder(), "other");
        short replication = DFS_REPLICATION_DEFAULT;
        long block = HDFS.client().getDefaultBlockSize(other) * replication;
        HDFS.client().setQuota(HDFS.folder(), HdfsConstants.QUOTA_DONT_SET, block * 3 / 2);
        try (FSDataOutputStream open = HDFS.client().create(other, replication)) {
            open.write(1);
            open.hflush();
            assertThat(failure(remote.offer(0, BYTES)).isTemporary()).isTrue();
        }

        assertThat(get(remote.read(remote.write(0, BYTES), 0, BYTES.length))).isEqualTo(BYTES);
    }

    @Test
    void aFileInPlaceOfTheHomePathIsNamedAndNotRetried() throws IOException {
        HDFS.client().create(new Path(HDFS.folder(), "file")).close();
        try (Remote misplaced = new Remote(HDFS.home() + "/file", new Configuration())) {
            assertLasting(misplaced.offer(0, BYTES), "a file stands where a folder must be");
            assertLasting(misplaced.housekeeping.probe(), "a file stands where a folder must be");
        }
    }

    @Test
    void aWrongSchemeIsNamedAndNotRetried() throws IOException {
        try (Remote mistyped =
                new Remote(HDFS.home().replace("hdfs:", "hfds:"), new Configuration())) {
            mistyped.assertRefuses("hfds://", "no file system for this scheme");
        }
    }

    @Test
    void aPathWithoutANameNodeIsNamedAndNotRetried() throws IOException {
        try (Remote unnamed = new Remote("hdfs:///shuffle", new Configuration())) {
            unnamed.assertRefuses("hdfs:///shuffle", "name node");
        }
    }
}
