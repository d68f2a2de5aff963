package io.tieredshuffle.bench;

import io.tieredshuffle.bench.Comparison.Entry;
import io.tieredshuffle.bench.cluster.Cost;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.function.ToDoubleFunction;

/**
 * The results as SVG: wall time and CPU time side by side, a bar for each contender. It has its own
 * background, because an image cannot know the colour of the page around it.
 */
final class Chart {
    private static final int WIDTH = 860;
    private static final int MARGIN = 20;
    private static final int ROW = 18;
    private static final int BAR_HEIGHT = 12;
    private static final int LONGEST_BAR = 260;
    private static final int TIME_X = 150;
    private static final int CPU_X = 520;
    private static final String INK = "fill='#1f2328'";
    private static final String BOLD = INK + " font-weight='bold'";
    private static final String FAINT = "fill='#59636e'";
    private static final String ALARM = "fill='#b3261e' font-weight='bold'";
    private static final String OURS = "#1f6feb";
    private static final String FLINKS = "#e0a04a";

    private final StringBuilder body = new StringBuilder();

    /** The baseline of the row being drawn. */
    private int y = MARGIN + 10;

    private Chart() {}

    static String of(List<Comparison> comparisons) {
        Chart chart = new Chart();
        chart.heading();
        comparisons.forEach(chart::draw);
        return format(
                """
                <svg xmlns='http://www.w3.org/2000/svg' width='%1$d' height='%2$d' \
                viewBox='0 0 %1$d %2$d' font-family='sans-serif' font-size='12' role='img'>
                <title>Wall time and CPU time of each shuffle</title>
                <rect width='%1$d' height='%2$d' rx='8' fill='#f6f8fa'/>
                %3$s</svg>
                """,
                WIDTH, chart.y + MARGIN, chart.body);
    }

    private void heading() {
        text(TIME_X, BOLD + " font-size='14'", "Wall time");
        text(CPU_X, BOLD + " font-size='14'", "TaskManager CPU time");
        y += ROW;
        text(
                TIME_X,
                FAINT,
                "Shorter is better. Bars are medians, lines span all runs. Each case has its own"
                        + " scale.");
    }

    private void draw(Comparison comparison) {
        y += ROW + 10;
        text(MARGIN, BOLD, comparison.job().label());
        text(TIME_X, FAINT, comparison.description());
        for (Entry entry : comparison.entries()) {
            y += ROW;
            text(MARGIN, INK, entry.contender().label());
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
                text(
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
        int top = y - BAR_HEIGHT + 2;
        body.append(
                format(
                        "<rect x='%d' y='%d' width='%.1f' height='%d' fill='%s'/>\n",
                        x,
                        top,
                        spread.median() * scale,
                        BAR_HEIGHT,
                        entry.contender().isOurs() ? OURS : FLINKS));
        body.append(
                format(
                        "<path d='M%.1f %dH%.1f' stroke='#1f2328' stroke-width='1.5'/>\n",
                        x + spread.min() * scale, top + BAR_HEIGHT / 2, x + spread.max() * scale));
        text(
                x + spread.max() * scale + 6,
                INK,
                MedianAndRange.format(spread.median(), 1) + " s" + note);
    }

    private void text(double x, String style, String text) {
        body.append(format("<text x='%.1f' y='%d' %s>%s</text>\n", x, y, style, text));
    }

    @SuppressWarnings("AnnotateFormatMethod") // The annotation is not on the class path.
    private static String format(String pattern, Object... values) {
        return String.format(Locale.ROOT, pattern, values);
    }
}
