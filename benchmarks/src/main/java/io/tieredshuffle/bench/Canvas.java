package io.tieredshuffle.bench;

import java.util.Locale;

/**
 * An SVG picture that is drawn row by row. It has its own background, because an image cannot know
 * the colour of the page around it.
 */
final class Canvas {
    static final int MARGIN = 20;
    static final String INK = "fill='#1f2328'";
    static final String BOLD = INK + " font-weight='bold'";
    static final String HEADING = BOLD + " font-size='14'";
    static final String FAINT = "fill='#59636e'";
    static final String ALARM = "fill='#b3261e' font-weight='bold'";

    private static final int WIDTH = 860;
    private static final int ROW = 18;
    private static final int GAP = 10;
    private static final int BAR_HEIGHT = 12;
    private static final String OURS = "#1f6feb";
    private static final String FLINKS = "#e0a04a";

    private final StringBuilder body = new StringBuilder();

    /** The baseline of the row being drawn. */
    private int y;

    void nextRow() {
        y += ROW;
    }

    void nextGroup() {
        y += ROW + GAP;
    }

    void text(double x, String style, String text) {
        body.append(format("<text x='%.1f' y='%d' %s>%s</text>\n", x, y, style, text));
    }

    void bar(int x, double width, boolean ours) {
        body.append(
                format(
                        "<rect x='%d' y='%d' width='%.1f' height='%d' fill='%s'/>\n",
                        x, barTop(), width, BAR_HEIGHT, ours ? OURS : FLINKS));
    }

    /** Draws along the middle of the row's bar. */
    void line(double from, double to) {
        body.append(
                format(
                        "<path d='M%.1f %dH%.1f' stroke='#1f2328' stroke-width='1.5'/>\n",
                        from, barTop() + BAR_HEIGHT / 2, to));
    }

    String toSvg(String title) {
        return format(
                """
                <svg xmlns='http://www.w3.org/2000/svg' width='%1$d' height='%2$d' \
                viewBox='0 0 %1$d %2$d' font-family='sans-serif' font-size='12' role='img'>
                <title>%3$s</title>
                <rect width='%1$d' height='%2$d' rx='8' fill='#f6f8fa'/>
                %4$s</svg>
                """,
                WIDTH, y + MARGIN, title, body);
    }

    private int barTop() {
        return y - BAR_HEIGHT + 2;
    }

    @SuppressWarnings("AnnotateFormatMethod") // The annotation is not on the class path.
    private static String format(String pattern, Object... values) {
        return String.format(Locale.ROOT, pattern, values);
    }
}
