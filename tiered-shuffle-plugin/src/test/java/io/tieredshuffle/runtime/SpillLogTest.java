package io.tieredshuffle.runtime;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class SpillLogTest {
    /** The nano clock may start anywhere, and wraps. */
    private long now = Long.MAX_VALUE - TimeUnit.SECONDS.toNanos(10);

    private final SpillLog log = new SpillLog(() -> now);

    @Test
    void onlyChangesAreReported() {
        assertThat(log.turn(false)).isFalse();
        assertThat(log.turn(true)).isTrue();
        now += TimeUnit.HOURS.toNanos(1);
        assertThat(log.turn(true)).isFalse();
        assertThat(log.turn(false)).isTrue();
    }

    @Test
    void flappingGivesTwoLinesAMinuteThatTakeTurns() {
        List<Boolean> lines = new ArrayList<>();
        for (int second = 0; second < 120; second++, now += TimeUnit.SECONDS.toNanos(1)) {
            Stream.of(true, false).filter(log::turn).forEach(lines::add);
        }

        assertThat(lines).containsExactly(true, false, true, false);
    }
}
