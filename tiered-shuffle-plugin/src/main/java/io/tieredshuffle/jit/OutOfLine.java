package io.tieredshuffle.jit;

import java.io.IOException;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import org.apache.flink.annotation.Internal;

/**
 * A call that the JIT compiler cannot inline.
 *
 * <p>HotSpot inlines whatever is called often enough, so it would copy all our work for a block
 * into the task's loop over records. That loop is compiled again for each job's classes, and each
 * time one of our rare branches is first taken. Behind this call, our part is compiled on its own.
 */
@Internal
public final class OutOfLine {
    /** Work that runs on the caller's thread. */
    public interface Work<T> {
        T run() throws IOException;
    }

    // The compiler sees through a constant handle, so this must not be final.
    @SuppressWarnings("FieldCanBeFinal")
    private static MethodHandle run = findRun();

    private OutOfLine() {}

    @SuppressWarnings("unchecked") // The handle returns what the work does.
    public static <T> T call(Work<T> work) throws IOException {
        try {
            return (T) run.invokeExact(work);
        } catch (IOException | RuntimeException | Error e) {
            throw e;
        } catch (Throwable e) {
            throw new IOException(e);
        }
    }

    private static MethodHandle findRun() {
        try {
            return MethodHandles.lookup()
                    .findVirtual(Work.class, "run", MethodType.methodType(Object.class));
        } catch (ReflectiveOperationException e) {
            throw new LinkageError(e.getMessage(), e);
        }
    }
}
