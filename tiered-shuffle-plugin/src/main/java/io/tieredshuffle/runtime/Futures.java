package io.tieredshuffle.runtime;

import org.apache.flink.annotation.Internal;
import org.apache.flink.util.ExceptionUtils;

import java.io.IOException;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/** Cancellation and time limits, which the JDK's futures do not pass on. */
@Internal
public final class Futures {
    private Futures() {}

    /** Starts work. Whatever it throws fails the future, as a callback would swallow it. */
    public static <T> CompletableFuture<T> attempt(Supplier<CompletableFuture<T>> work) {
        try {
            return Objects.requireNonNull(work.get(), "No future was returned");
        } catch (Throwable e) {
            return CompletableFuture.failedFuture(e);
        }
    }

    /** Runs a step towards a result, from a callback or a timer. Whatever it throws fails that. */
    public static void step(CompletableFuture<?> result, Runnable step) {
        try {
            step.run();
        } catch (Throwable e) {
            result.completeExceptionally(e);
        }
    }

    /** Cancels the work once the result is done, however that came about. */
    public static void cancelWith(CompletableFuture<?> result, Future<?> work) {
        result.whenComplete((value, error) -> work.cancel(false));
    }

    /** Runs an action after a delay, unless the result is done first. */
    public static void after(
            ScheduledExecutorService timer,
            Duration delay,
            CompletableFuture<?> result,
            Runnable action) {
        try {
            Runnable step = () -> step(result, action);
            cancelWith(result, timer.schedule(step, delay.toMillis(), TimeUnit.MILLISECONDS));
        } catch (RejectedExecutionException e) {
            result.completeExceptionally(new IOException("The shuffle service has stopped", e));
        }
    }

    /** The wait before a retry: from 25 ms, doubling up to 2 s, with jitter. */
    public static Duration backoff(int failures) {
        long millis = Math.min(2000, 25L << Math.min(failures, 10));
        return Duration.ofMillis(ThreadLocalRandom.current().nextLong(millis / 2, millis + 1));
    }

    /** Returns the error that a future failed with, without the wrappers of its stages. */
    public static Throwable cause(Throwable error) {
        return ExceptionUtils.stripExecutionException(
                ExceptionUtils.stripCompletionException(error));
    }

    /** Returns an error as part of a message. */
    public static String describe(Throwable error) {
        Throwable cause = cause(error);
        String message = cause.getMessage();
        boolean plain = cause.getClass() == IOException.class;
        boolean ours = cause.getClass().getName().startsWith("io.tieredshuffle.");
        String text = message != null && (plain || ours) ? message : cause.toString();
        return text.endsWith(".") ? text : text + ".";
    }
}
