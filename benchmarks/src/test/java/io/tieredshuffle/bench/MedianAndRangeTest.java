package io.tieredshuffle.bench;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.stream.DoubleStream;
import org.junit.jupiter.api.Test;

class MedianAndRangeTest {
    @Test
    void findsTheMedianAndTheEnds() {
        assertThat(MedianAndRange.of(DoubleStream.of(5))).isEqualTo(new MedianAndRange(5, 5, 5));
        assertThat(MedianAndRange.of(DoubleStream.of(90, 1, 2)))
                .isEqualTo(new MedianAndRange(2, 1, 90));
        assertThat(MedianAndRange.of(DoubleStream.of(4, 90, 1, 2)))
                .isEqualTo(new MedianAndRange(3, 1, 90));
    }

    @Test
    void showsARangeOnlyIfItsEndsDiffer() {
        assertThat(new MedianAndRange(2, 1.54, 1200).format(1)).isEqualTo("2.0 (1.5–1,200.0)");
        assertThat(new MedianAndRange(2, 1.9, 2.1).format(0)).isEqualTo("2");
    }
}
