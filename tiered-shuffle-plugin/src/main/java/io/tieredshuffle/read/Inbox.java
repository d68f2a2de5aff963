package io.tieredshuffle.read;

import java.io.IOException;
import java.time.Duration;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;

/** Brings answers from other threads to the polling one, and wakes it. */
final class Inbox {
    /** Runs on the polling thread. */
    interface Mail {
        void run() throws IOException;
    }

    // Holds at most one answer and one retry for each channel.
    private final Queue<Mail> mails = new ConcurrentLinkedQueue<>();
    private final ScheduledExecutorService timer;
    private final Runnable wake;
    private volatile boolean muted;

    Inbox(ScheduledExecutorService timer, Runnable wake) {
        this.timer = timer;
        this.wake = wake;
    }

    void post(Mail mail) {
        mails.add(mail);
        wake();
    }

    void postAfter(Duration delay, Mail mail) {
        timer.schedule(() -> post(mail), delay.toMillis(), TimeUnit.MILLISECONDS);
    }

    /** Call it after the change that it announces. */
    void wake() {
        if (!muted) {
            wake.run();
        }
    }

    /**
     * Posts mail when an answer has come. Waking takes a lock that a union of gates holds while it
     * polls, and the answer may come on another client's polling thread, so the timer wakes us.
     */
    void postWhenDone(CompletableFuture<?> answer, Mail mail) {
        if (answer.isDone()) {
            post(mail);
        } else {
            answer.whenCompleteAsync((value, error) -> post(mail), timer);
        }
    }

    void mute() {
        muted = true;
    }

    void drain() throws IOException {
        for (Mail mail = mails.poll(); mail != null; mail = mails.poll()) {
            mail.run();
        }
    }
}
