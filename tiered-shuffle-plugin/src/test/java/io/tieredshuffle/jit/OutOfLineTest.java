package io.tieredshuffle.jit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.util.List;
import org.apache.flink.util.ExceptionUtils;
import org.junit.jupiter.api.Test;

class OutOfLineTest {
    @Test
    void theWorkRunsOnTheCallersThread() throws IOException {
        assertThat(OutOfLine.call(Thread::currentThread)).isSameAs(Thread.currentThread());
    }

    @Test
    void errorsKeepTheirTypeAsFlinkDecidesByItWhatToRestart() {
        for (Throwable error :
                List.of(new IOException(), new IllegalStateException(), new OutOfMemoryError())) {
            OutOfLine.Work<Object> work =
                    () -> {
                        ExceptionUtils.rethrowIOException(error);
                        return error;
                    };
            assertThatThrownBy(() -> OutOfLine.call(work)).isSameAs(error);
        }
    }
}
