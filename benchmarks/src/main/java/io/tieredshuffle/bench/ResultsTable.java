package io.tieredshuffle.bench;

import io.tieredshuffle.bench.Comparison.Entry;
import io.tieredshuffle.bench.cluster.Cost;
import java.util.List;
import java.util.function.ToDoubleFunction;

/** The results as Markdown. */
final class ResultsTable {
    private static final String NOTHING = "–";
    private static final String HEAD =
            """
            | Case | Shuffle | Runs | Time, s | Relative time | CPU, s | Disk, MiB | To S3, MiB | S3 requests |
            |---|---|--:|--:|--:|--:|--:|--:|--:|
            """;

    private ResultsTable() {}

    static String of(List<Comparison> comparisons) {
        StringBuilder table = new StringBuilder(HEAD);
        for (Comparison comparison : comparisons) {
            String title = "`" + comparison.job().label() + "`: " + comparison.description();
            for (Entry entry : comparison.entries()) {
                table.append("| ").append(String.join(" | ", cells(title, comparison, entry)));
                table.append(" |\n");
                title = "";
            }
        }
        return table.toString();
    }

    private static List<String> cells(String title, Comparison comparison, Entry entry) {
        String trouble = entry.trouble().isEmpty() ? "" : ", **" + entry.trouble() + "**";
        return List.of(
                title,
                entry.contender().label(),
                entry.count(Measurement.Outcome.OK) + trouble,
                cell(entry, Cost::seconds, 1),
                comparison
                        .relativeTime(entry)
                        .map(r -> MedianAndRange.format(r, 2))
                        .orElse(NOTHING),
                cell(entry, Cost::cpuSeconds, 1),
                cell(entry, cost -> (double) cost.diskBytes() / Case.MIB, 0),
                cell(entry, cost -> (double) cost.s3Bytes() / Case.MIB, 0),
                cell(entry, Cost::s3Requests, 0));
    }

    private static String cell(Entry entry, ToDoubleFunction<Cost> measure, int decimals) {
        return entry.spread(measure).map(spread -> spread.format(decimals)).orElse(NOTHING);
    }
}
