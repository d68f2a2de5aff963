package io.tieredshuffle.bench;

import static io.tieredshuffle.bench.Canvas.ALARM;
import static io.tieredshuffle.bench.Canvas.BOLD;
import static io.tieredshuffle.bench.Canvas.FAINT;
import static io.tieredshuffle.bench.Canvas.HEADING;
import static io.tieredshuffle.bench.Canvas.INK;
import static io.tieredshuffle.bench.Canvas.MARGIN;

import io.tieredshuffle.bench.Comparison.Entry;
import io.tieredshuffle.bench.cluster.Cost;
import java.util.List;
import java.util.Optional;
import java.util.function.ToDoubleFunction;

/** All results as SVG: wall time and CPU time side by side, a bar for each contender. */
final class Chart {
    private static final int LONGEST_BAR = 260;
    private static final int TIME_X = 150;
    private static final int CPU_X = 520;

    private final Canvas canvas = new Canvas();

    private Chart() {}

    static String of(List<Comparison> comparisons) {
        Chart chart = new Chart();
        chart.heading();
        comparisons.forEach(chart::draw);
        return chart.canvas.toSvg("Wall time and CPU time of each shuffle");
    }

    private void heading() {
        canvas.nextGroup();
        canvas.text(TIME_X, HEADING, "Wall time");
        canvas.text(CPU_X, HEADING, "TaskManager CPU time");
        canvas.nextRow();
        canvas.text(
                TIME_X,
                FAINT,
                "Shorter is better. Bars are medians, lines span all runs. Each case has its own"
                        + " scale.");
    }

    private void draw(Comparison comparison) {
        canvas.nextGroup();
        canvas.text(MARGIN, BOLD, comparison.job().label());
        canvas.text(TIME_X, FAINT, comparison.description());
        for (Entry entry : comparison.entries()) {
            canvas.nextRow();
            canvas.text(MARGIN, INK, entry.contender().label());
            String ratio =
                    comparison
                            .relativeTime(entry)
                            .filter(r -> entry.contender() != comparison.job().contenders().get(0))
                            .map(r -> ", " + MedianAndRange.format(r, 2) + "×")
                            .orElse("");
            bar(TIME_X, comparison, entry, Cost::seconds, ratio);
            if (entry.trouble().isEmpty()) {
                bar(CPU_X, comparison, entry, Cost::cpuSeconds, "");
            } else {
                canvas.text(
                        entry.count(Measurement.Outcome.OK) > 0 ? CPU_X : TIME_X,
                        ALARM,
                        entry.trouble());
            }
        }
    }

    private void bar(
            int x,
            Comparison comparison,
            Entry entry,
            ToDoubleFunction<Cost> measure,
            String note) {
        Optional<MedianAndRange> measured = entry.spread(measure);
        if (measured.isEmpty()) {
            return;
        }
        MedianAndRange spread = measured.get();
        double longest =
                comparison.entries().stream()
                        .flatMap(other -> other.spread(measure).stream())
                        .mapToDouble(MedianAndRange::max)
                        .reduce(0.001, Math::max);
        double scale = LONGEST_BAR / longest;
        canvas.bar(x, spread.median() * scale, entry.contender().isOurs());
        canvas.line(x + spread.min() * scale, x + spread.max() * scale);
        canvas.text(
                x + spread.max() * scale + 6,
                INK,
                MedianAndRange.format(spread.median(), 1) + " s" + note);
    }
}
