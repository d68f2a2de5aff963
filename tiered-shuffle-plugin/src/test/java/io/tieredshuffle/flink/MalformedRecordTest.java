package io.tieredshuffle.flink;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;

import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.runtime.io.network.buffer.Buffer;
import org.apache.flink.runtime.io.network.partition.ResultPartition;
import org.apache.flink.util.function.ThrowingRunnable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Two threads that share Flink's serializer hand over such records, which no checksum shows. */
class MalformedRecordTest {
    @TempDir Path folder;

    @ParameterizedTest
    @ValueSource(strings = {"", "000000", "00000002aa", "00000001aabb", "ffffffffaa"})
    void aRecordThatIsEmptyOrDisagreesWithItsPrefixIsRefused(String hex) throws Exception {
        try (ShuffleService shuffle = new ShuffleService(folder, Map.of())) {
            assertThatIOException()
                    .isThrownBy(() -> shuffle.produce(2).partition().emitRecord(bytes(hex), 1))
                    .withMessageContaining("mapPartition");
            assertThatIOException()
                    .isThrownBy(() -> shuffle.produce(2).partition().broadcastRecord(bytes(hex)))
                    .withMessageContaining("mapPartition");
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"00000000", "00000002aabb"})
    void aRecordThatAgreesWithItsPrefixArrives(String hex) throws Exception {
        try (ShuffleService shuffle = new ShuffleService(folder, Map.of())) {
            ShuffleService.Output output = shuffle.produce(2);
            output.partition().emitRecord(bytes("ff" + hex).position(1), 1);
            output.partition().finish();

            Buffer read =
                    shuffle.consume(output.descriptor(), 1).getNext().orElseThrow().getBuffer();

            assertThat(read.getNioBufferReadable()).isEqualTo(bytes(hex));
            read.recycleBuffer();
        }
    }

    @Test
    void aRefusalOnAnotherThreadFailsTheTaskAndNotThatThread() throws Exception {
        try (ShuffleService shuffle = new ShuffleService(folder, Map.of())) {
            ResultPartition partition = shuffle.produce(2).partition();

            CompletableFuture.runAsync(
                            ThrowingRunnable.unchecked(() -> partition.emitRecord(bytes(""), 1)))
                    .get();

            assertThatIOException().isThrownBy(partition::finish).withMessageContaining("is empty");
        }
    }

    private static ByteBuffer bytes(String hex) {
        return ByteBuffer.wrap(HexFormat.of().parseHex(hex));
    }
}
