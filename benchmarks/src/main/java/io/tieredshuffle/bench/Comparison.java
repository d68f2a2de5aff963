package io.tieredshuffle.bench;

import io.tieredshuffle.bench.Measurement.Outcome;
import io.tieredshuffle.bench.cluster.Cost;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.function.ToDoubleFunction;
import java.util.stream.Collectors;

/** The runs of one case at one size, by contender. */
record Comparison(Case job, long bytes, List<Entry> entries) {
    /** The runs of one contender. */
    record Entry(Contender contender, List<Measurement> runs) {
        /** Over the runs that gave the right result, if there are any. */
        Optional<MedianAndRange> spread(ToDoubleFunction<Cost> measure) {
            return count(Outcome.OK) == 0
                    ? Optional.empty()
                    : Optional.of(
                            MedianAndRange.of(
                                    runs.stream()
                                            .filter(run -> run.outcome() == Outcome.OK)
                                            .map(Measurement::cost)
                                            .mapToDouble(measure)));
        }

        long count(Outcome outcome) {
            return runs.stream().filter(run -> run.outcome() == outcome).count();
        }

        /** Such as "1 failed"; empty if all went well. */
        String trouble() {
            return List.of(Outcome.FAILED, Outcome.TIMED_OUT, Outcome.WRONG_RESULT).stream()
                    .filter(outcome -> count(outcome) > 0)
                    .map(outcome -> count(outcome) + " " + outcome.label().replace('-', ' '))
                    .collect(Collectors.joining(", "));
        }
    }

    static List<Comparison> of(List<Measurement> runs) {
        return group(runs, Measurement::job).values().stream()
                .flatMap(ofCase -> group(ofCase, Measurement::bytes).values().stream())
                .map(Comparison::ofOneSize)
                .toList();
    }

    private static Comparison ofOneSize(List<Measurement> runs) {
        List<Entry> entries =
                group(runs, Measurement::contender).entrySet().stream()
                        .map(group -> new Entry(group.getKey(), group.getValue()))
                        .toList();
        return new Comparison(runs.get(0).job(), runs.get(0).bytes(), entries);
    }

    private static <K extends Comparable<K>> Map<K, List<Measurement>> group(
            List<Measurement> runs, Function<Measurement, K> key) {
        return runs.stream()
                .collect(
                        Collectors.groupingBy(
                                key,
                                () -> new TreeMap<>(Comparator.<K>naturalOrder()),
                                Collectors.toList()));
    }

    /** An entry's median time over that of the case's first contender, if both have one. */
    Optional<Double> relativeTime(Entry entry) {
        return entries.stream()
                .filter(first -> first.contender() == job.contenders().get(0))
                .findAny()
                .flatMap(first -> first.spread(Cost::seconds))
                .flatMap(base -> entry.spread(Cost::seconds).map(s -> s.median() / base.median()));
    }

    String description() {
        int disks = job.conditions().diskMebibytes();
        return MedianAndRange.format((double) bytes / Case.MIB, 0)
                + " MiB, "
                + job.job().shape()
                + (disks > 0 ? ", disks of " + disks + " MiB" : "");
    }
}
