package io.tieredshuffle.remote;

import io.tieredshuffle.api.TierException;
import java.io.IOException;
import java.time.Duration;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.flink.util.TimeUtils;
import org.apache.flink.util.function.ThrowingRunnable;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Repeats calls with backoff and jitter, and sees to it that each ends within the I/O timeout. */
final class Retries {
    private static final Logger LOG = LoggerFactory.getLogger(Retries.class);
    private static final long FIRST_BACKOFF_MILLIS = 100;
    private static final long MAX_BACKOFF_MILLIS = 4000;

    /** Decides what follows a failed attempt. */
    interface Policy {
        /** Returns the error to end with, or nothing to try again. Attempts count from 1. */
        Optional<TierException> giveUp(Throwable failure, int attempts);
    }

    private final Home home;
    private final Threads threads;
    private final Duration timeout;
    private final Meter meter;
    private final Unfinished unfinished = new Unfinished();
    private volatile boolean closed;

    Retries(Home home, Threads threads, Duration timeout, Meter meter) {
        this.home = home;
        this.threads = threads;
        this.timeout = timeout;
        this.meter = meter;
    }

    /** A random pause that doubles with the number of failures in a row, up to a limit. */
    static Duration backoff(int failures) {
        long most = Math.min(MAX_BACKOFF_MILLIS, FIRST_BACKOFF_MILLIS << Math.min(failures - 1, 8));
        return Duration.ofMillis(ThreadLocalRandom.current().nextLong(most / 2, most + 1));
    }

    /** Prepares an action, named as in "cannot …", that repeats while its failures may pass. */
    <T> Action<T> action(String name, Lane lane) {
        return new Action<>(name, lane);
    }

    /** Fails all actions, now and later. Attempts that have started run on. */
    void close() {
        closed = true;
        unfinished.failAll(Retries::closedError);
    }

    private static TierException closedError() {
        return TierException.failed("the tier has been closed", null);
    }

    /** Set up by one thread, then run once. Whoever completes its result ends it. */
    final class Action<T> {
        private final String name;
        private final Lane lane;
        private final CompletableFuture<T> result = new CompletableFuture<>();
        private final AtomicBoolean clockRuns = new AtomicBoolean();
        private long weight;
        private boolean unhurried;
        private Policy policy = this::unlessTemporary;
        private volatile @Nullable Future<?> attempt;
        private volatile @Nullable Throwable lastFailure;

        private Action(String name, Lane lane) {
            this.name = name;
            this.lane = lane;
        }

        Action<T> weighing(long bytes) {
            weight = bytes;
            return this;
        }

        /** Counts the timeout from the first attempt, however long the queue before it. */
        Action<T> unhurried() {
            unhurried = true;
            return this;
        }

        Action<T> following(Policy rule) {
            policy = rule;
            return this;
        }

        CompletableFuture<T> result() {
            return result;
        }

        CompletableFuture<T> run(Callable<T> call) {
            unfinished.add(result);
            result.whenComplete((value, failure) -> dropAttempt());
            if (closed) {
                result.completeExceptionally(closedError());
            } else if (!unhurried) {
                startClock();
            }
            attempt(call, 1);
            return result;
        }

        /** As {@link #run}, for a call that has no result. */
        CompletableFuture<T> perform(ThrowingRunnable<IOException> call) {
            return run(
                    () -> {
                        call.run();
                        return null;
                    });
        }

        private void attempt(Callable<T> call, int number) {
            if (result.isDone()) {
                return;
            }
            CompletableFuture<T> started =
                    lane.submit(
                            weight,
                            () -> {
                                startClock();
                                return meter.attempt(number, call);
                            });
            attempt = started;
            if (result.isDone()) {
                dropAttempt();
            }
            started.whenComplete(
                    (value, failure) -> {
                        if (failure == null) {
                            result.complete(value);
                        } else if (!result.isDone()) {
                            failed(call, number, failure);
                        }
                    });
        }

        private void failed(Callable<T> call, int number, Throwable failure) {
            LOG.debug("Attempt {} to {} in {} failed", number, name, home, failure);
            lastFailure = failure;
            startClock();
            policy.giveUp(failure, number)
                    .ifPresentOrElse(
                            result::completeExceptionally,
                            () ->
                                    threads.schedule(
                                            backoff(number), () -> attempt(call, number + 1)));
        }

        private Optional<TierException> unlessTemporary(Throwable failure, int unused) {
            return Optional.of(Diagnosis.explain(home, name, failure))
                    .filter(error -> !error.isTemporary());
        }

        private void startClock() {
            if (!clockRuns.getAndSet(true)) {
                Future<?> alarm = threads.schedule(timeout, this::timeOut);
                result.whenComplete((value, failure) -> alarm.cancel(false));
            }
        }

        private void timeOut() {
            Throwable cause =
                    Objects.requireNonNullElse(lastFailure, new TimeoutException("no answer"));
            String meaning =
                    "gave up after "
                            + TimeUtils.formatWithHighestUnit(timeout)
                            + ", the limit of tiered-shuffle.io-timeout";
            result.completeExceptionally(
                    TierException.failed(Diagnosis.message(home, name, meaning, cause), cause));
        }

        private void dropAttempt() {

            Future<?> last = attempt;
            if (last != null && !last.isDone()) {
                last.cancel(false);
            }
        }
    }
}
