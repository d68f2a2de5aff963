package io.tieredshuffle.transport;

import io.tieredshuffle.runtime.Tiers;
import io.tieredshuffle.serve.UnreachableException;
import java.io.IOException;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.apache.flink.shaded.netty4.io.netty.channel.EventLoop;
import org.jspecify.annotations.Nullable;

/**
 * Keeps one connection to a TaskManager. While that cannot be reached, calls fail at once and new
 * attempts run beside them, so that readers with another copy do not each wait for a time-out. Its
 * state belongs to its event loop.
 */
final class Peer {
    private static final long RETRY_NANOS = TimeUnit.MILLISECONDS.toNanos(200);
    private static final long STALE_NANOS = TimeUnit.MINUTES.toNanos(1);
    private static final long IDLE_MINUTES = 5;

    private final EventLoop loop;
    private final Supplier<Connection> connector;
    private final Consumer<Peer> onIdle;
    private final Tiers tiers;
    private @Nullable Connection connection;
    private @Nullable UnreachableException down;
    private long downSince;
    private long lastFailure;
    private boolean broken;
    private boolean used;
    private boolean idleCheckDue;

    Peer(EventLoop loop, Supplier<Connection> connector, Consumer<Peer> onIdle, Tiers tiers) {
        this.loop = loop;
        this.connector = connector;
        this.onIdle = onIdle;
        this.tiers = tiers;
    }

    /** Any thread may call it. */
    void send(Call<?> call) {
        loop.execute(
                () -> {
                    try {
                        dispatch(call);
                    } catch (RuntimeException e) {
                        call.answer.completeExceptionally(
                                new UnreachableException(e.toString(), e));
                    }
                });
    }

    private void dispatch(Call<?> call) {
        used = true;
        scheduleIdleCheck();
        if (connection == null && tiers.clock().relativeTimeNanos() - lastFailure > STALE_NANOS) {
            // An old failure says nothing of today's peer.
            down = null;
        }
        if (connection == null
                && (down == null
                        || tiers.clock().relativeTimeNanos() - lastFailure > RETRY_NANOS)) {
            connect();
        }
        if (down != null) {
            call.answer.completeExceptionally(
                    new UnreachableException(
                            String.valueOf(down.getMessage()),
                            down.getCause(),
                            Duration.ofNanos(lastFailure - downSince)));
        } else if (!call.answer.isDone()) {
            Objects.requireNonNull(connection).send(call);
        }
    }

    private void connect() {
        Connection attempt = connector.get();
        connection = attempt;
        attempt.greeted.thenRun(
                () -> {
                    tiers.meters().reconnects.inc(broken ? 1 : 0);
                    broken = false;
                    down = null;
                });
        attempt.closed.thenAccept(
                reason -> {
                    connection = null;
                    broken |= attempt.greeted.isDone();
                    if (!attempt.greeted.isDone() || attempt.fellSilent()) {
                        lastFailure = tiers.clock().relativeTimeNanos();
                        downSince = down == null ? lastFailure : downSince;
                        down = reason;
                    }
                });
    }

    private void scheduleIdleCheck() {
        if (!idleCheckDue) {
            idleCheckDue = true;
            loop.schedule(this::checkIdle, IDLE_MINUTES, TimeUnit.MINUTES);
        }
    }

    private void checkIdle() {
        idleCheckDue = false;
        if (used || (connection != null && !connection.isIdle())) {
            used = false;
            scheduleIdleCheck();
            return;
        }
        onIdle.accept(this);
        if (connection != null) {
            connection.close(new IOException("the connection was idle"));
        }
    }
}
