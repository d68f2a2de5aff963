package io.tieredshuffle.bench;

import java.util.Locale;
import java.util.stream.DoubleStream;

/** The middle and the ends of some measurements. */
record MedianAndRange(double median, double min, double max) {
    /** There must be at least one value. */
    static MedianAndRange of(DoubleStream values) {
        double[] sorted = values.sorted().toArray();
        int last = sorted.length - 1;
        return new MedianAndRange(
                (sorted[last / 2] + sorted[(last + 1) / 2]) / 2, sorted[0], sorted[last]);
    }

    /** Such as "2.0 (1.5–3.1)", or "2.0" if the ends look the same. */
    String format(int decimals) {
        String low = format(min, decimals);
        String high = format(max, decimals);
        return low.equals(high) ? low : format(median, decimals) + " (" + low + "–" + high + ")";
    }

    static String format(double value, int decimals) {
        return String.format(Locale.ROOT, "%,." + decimals + "f", value);
    }
}
