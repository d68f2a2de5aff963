package io.tieredshuffle.flink.task;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.assertj.core.api.Assertions.assertThatNoException;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.util.function.ThrowingRunnable;
import org.junit.jupiter.api.Test;

class RecordGuardTest {
    private final RecordGuard guard = new RecordGuard("Map");

    @Test
    void aRecordIsRefusedIfAnotherThreadEmitsDuringItsWrite() throws Exception {
        guard.admit(ByteBuffer.allocate(Integer.BYTES));

        CompletableFuture.runAsync(ThrowingRunnable.unchecked(this::emit)).get();

        assertThatIOException().isThrownBy(guard::written).withMessageContaining("overwritten");
    }

    @Test
    void aWriteThatBreaksOnAnotherThreadFailsTheTaskAtItsNextRecord() throws Exception {
        RuntimeException failure = new IndexOutOfBoundsException();
        ByteBuffer record = ByteBuffer.allocate(Integer.BYTES);

        CompletableFuture.runAsync(
                        ThrowingRunnable.unchecked(
                                () -> {
                                    guard.movedDuringWrite(failure);
                                    assertThat(guard.admit(record)).isFalse();
                                }))
                .get();

        assertThatIOException().isThrownBy(() -> guard.admit(record)).withCause(failure);
    }

    /** A legacy source does so, under its checkpoint lock. */
    @Test
    void threadsMayTakeTurns() throws Exception {
        emit();
        CompletableFuture.runAsync(ThrowingRunnable.unchecked(this::emit)).get();
        emit();

        assertThatNoException().isThrownBy(guard::checkIntact);
    }

    private void emit() throws IOException {
        assertThat(guard.admit(ByteBuffer.allocate(Integer.BYTES))).isTrue();
        guard.written();
    }
}
