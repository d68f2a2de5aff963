package io.tieredshuffle.flink.compat;

import java.lang.reflect.Field;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.annotation.Internal;
import org.apache.flink.runtime.util.SignalHandler;

/** The signal with which a TaskManager is told to stop. A shutdown hook would come too late. */
@Internal
public final class StopSignal {
    private StopSignal() {}

    /**
     * Has an action run on SIGTERM, before Flink's own handler begins the shutdown.
     *
     * @throws IllegalStateException if signals cannot be used, or belong to a host that embeds
     *     Flink
     */
    public static void runFirst(Runnable action) {
        Field registered = Reflection.field(SignalHandler.class, "registered");
        if (!Reflection.get(() -> registered.getBoolean(null))) {
            throw new IllegalStateException(
                    "Flink is embedded in another program, which owns the signals");
        }
        try {
            Class<?> signalType = Class.forName("sun.misc.Signal");
            Class<?> handlerType = Class.forName("sun.misc.SignalHandler");
            Method handle = handlerType.getMethod("handle", signalType);
            Object term = signalType.getConstructor(String.class).newInstance("TERM");
            CompletableFuture<Object> previous = new CompletableFuture<>();
            InvocationHandler first =
                    (proxy, method, arguments) -> {
                        if (!method.equals(handle)) {
                            return method.invoke(action, arguments);
                        }
                        try {
                            action.run();
                        } finally {
                            handle.invoke(previous.join(), arguments);
                        }
                        return null;
                    };
            Object handler =
                    Proxy.newProxyInstance(
                            StopSignal.class.getClassLoader(), new Class<?>[] {handlerType}, first);
            previous.complete(
                    signalType
                            .getMethod("handle", signalType, handlerType)
                            .invoke(null, term, handler));
        } catch (ReflectiveOperationException e) {
            throw new IllegalStateException("This JVM does not let programs handle SIGTERM", e);
        }
    }
}
