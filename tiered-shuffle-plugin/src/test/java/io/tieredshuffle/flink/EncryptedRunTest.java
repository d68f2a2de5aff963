package io.tieredshuffle.flink;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;

import io.tieredshuffle.config.Settings;
import io.tieredshuffle.format.RunKey;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Map;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.runtime.io.network.buffer.Buffer;
import org.apache.flink.runtime.shuffle.ShuffleDescriptor;
import org.apache.flink.util.InstantiationUtil;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** How the key gets from the JobManager to the tasks. */
class EncryptedRunTest {
    private static final String OPTION = "tiered-shuffle.encryption.enabled";

    @TempDir Path folder;

    @Test
    void aConsumerGetsTheKeyWithItsDescriptor() throws Exception {
        ByteBuffer record = ByteBuffer.wrap("\0\0\0\6secret".getBytes(US_ASCII));
        try (ShuffleService shuffle = new ShuffleService(folder, options(true))) {
            ShuffleService.Output output = shuffle.produce(1);
            output.partition().emitRecord(record.duplicate(), 0);
            output.partition().finish();

            ShuffleDescriptor deployed = InstantiationUtil.clone(output.descriptor());
            Buffer read = shuffle.consume(deployed, 0).getNext().orElseThrow().getBuffer();

            assertThat(read.getNioBufferReadable()).isEqualTo(record);
            read.recycleBuffer();
        }
    }

    @Test
    void eachRunHasAKeyOfItsOwn() throws Exception {
        RunKey first = describe(true).output().key;

        assertThat(first).isNotNull();
        assertThat(describe(true).output().key).usingRecursiveComparison().isNotEqualTo(first);
        assertThat(describe(false).output().key).isNull();
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aTaskManagerThatDisagreesNamesBothValues(boolean master) throws Exception {
        TieredDescriptor descriptor = describe(master);
        Map<String, String> here = new Settings(Configuration.fromMap(options(!master))).agreed();

        assertThatIOException()
                .isThrownBy(() -> TieredDescriptor.accept(descriptor, here))
                .withMessageContaining(
                        "%s: the JobManager has \"%s\", this TaskManager \"%s\"",
                        OPTION, master, !master);
    }

    private TieredDescriptor describe(boolean encrypted) throws Exception {
        try (ShuffleService shuffle = new ShuffleService(folder, options(encrypted))) {
            return (TieredDescriptor) shuffle.produce(1).descriptor();
        }
    }

    private static Map<String, String> options(boolean encrypted) {
        return Map.of(OPTION, String.valueOf(encrypted));
    }
}
