package io.tieredshuffle.jit;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.List;
import org.apache.flink.util.ExceptionUtils;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

class OutOfLineTest {
    @Test
    @Timeout(120)
    void theCompilerInlinesHotWorkIntoItsLoopUnlessItIsOutOfLine() throws Exception {
        assertThat(inlinedInto("direct")).contains("HotWork::run");
        assertThat(inlinedInto("outOfLine"))
                .contains("OutOfLine::call")
                .doesNotContain("HotWork::run");
    }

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

    /** Returns what HotSpot's optimizing compiler says of the calls in one method of the loops. */
    private static String inlinedInto(String method) throws Exception {
        Process jvm =
                new ProcessBuilder(
                                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                                "-Xmx32m",
                                "-Xbatch",
                                "-XX:-TieredCompilation",
                                "-XX:+UnlockDiagnosticVMOptions",
                                "-XX:CompileCommand=quiet",
                                "-XX:CompileCommand=PrintInlining,"
                                        + HotLoops.class.getName()
                                        + "::"
                                        + method,
                                "-cp",
                                System.getProperty("java.class.path"),
                                HotLoops.class.getName())
                        .redirectErrorStream(true)
                        .start();
        try {
            String output = new String(jvm.getInputStream().readAllBytes(), StandardCharsets.UTF_8);
            assertThat(jvm.waitFor()).as(output).isZero();
            return output;
        } finally {
            jvm.destroyForcibly();
        }
    }

    static final class HotLoops {
        private static final int CALLS = 100_000;

        private HotLoops() {}

        public static void main(String[] arguments) throws IOException {
            HotWork work = new HotWork();
            direct(work);
            outOfLine(work);
        }

        private static void direct(OutOfLine.Work<Object> work) throws IOException {
            for (int i = 0; i < CALLS; i++) {
                work.run();
            }
        }

        private static void outOfLine(OutOfLine.Work<Object> work) throws IOException {
            for (int i = 0; i < CALLS; i++) {
                OutOfLine.call(work);
            }
        }
    }

    private static final class HotWork implements OutOfLine.Work<Object> {
        @Override
        public Object run() {
            return Thread.currentThread();
        }
    }
}
