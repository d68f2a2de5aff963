package io.tieredshuffle.e2e.harness;

import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Predicate;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.metrics.CharacterFilter;
import org.apache.flink.metrics.Counter;
import org.apache.flink.metrics.Gauge;
import org.apache.flink.metrics.LogicalScopeProvider;
import org.apache.flink.metrics.Metric;
import org.apache.flink.metrics.MetricConfig;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.metrics.reporter.MetricReporter;
import org.apache.flink.metrics.reporter.MetricReporterFactory;

/**
 * The shuffle metrics of one cluster, summed over its TaskManagers. The counters of a TaskManager
 * that has stopped still count; its gauges do not.
 */
public final class Metrics {
    private static final String SHUFFLE = "taskmanager.Status.Shuffle.";
    private static final String TASK_SHUFFLE = "taskmanager.job.task.Shuffle.";
    private static final Map<String, Metrics> STARTING = new ConcurrentHashMap<>();

    private record Entry(String name, Map<String, String> variables, Metric metric) {}

    private final Set<Entry> entries = ConcurrentHashMap.newKeySet();

    /** Makes a cluster that is started with this configuration report here. */
    Metrics(Configuration configuration) {
        String id = UUID.randomUUID().toString();
        STARTING.put(id, this);
        configuration.setString("metrics.reporter.e2e.factory.class", Factory.class.getName());
        configuration.setString("metrics.reporter.e2e.id", id);
    }

    /** Returns a metric by its name below {@code Status.Shuffle}, as {@code Tiered.rawBytes}. */
    public long shuffle(String name) {
        return sum(name, variables -> true);
    }

    /** Returns a metric of one tier, as {@code tier("disk", "usedBytes")}. */
    public long tier(String tier, String name) {
        return sum("Tiered.tier." + name, variables -> tier.equals(variables.get("<tier>")));
    }

    /** Returns a metric of one tier, for each TaskManager. */
    public List<Long> each(String tier, String name) {
        return entries.stream()
                .filter(entry -> entry.name.equals(SHUFFLE + "Tiered.tier." + name))
                .filter(entry -> tier.equals(entry.variables.get("<tier>")))
                .map(entry -> value(entry.metric))
                .toList();
    }

    /** Returns a tier's switches for one reason: full, failed or recovered. */
    public long switches(String tier, String reason) {
        return sum(
                "Tiered.tier.reason.switches",
                variables ->
                        tier.equals(variables.get("<tier>"))
                                && reason.equals(variables.get("<reason>")));
    }

    /** Returns the bytes written to a tier so far. */
    public long written(String tier) {
        return tier(tier, "bytesWritten");
    }

    /** Returns the bytes read from a tier so far. */
    public long read(String tier) {
        return tier(tier, "bytesRead");
    }

    /** Returns the bytes written to all tiers so far. */
    public long written() {
        return shuffle("Tiered.tier.bytesWritten");
    }

    /** Returns the bytes read from all tiers so far. */
    public long read() {
        return shuffle("Tiered.tier.bytesRead");
    }

    /** Returns the values of the running tasks' shuffle metrics whose names end in this way. */
    public List<Long> ofTasks(String ending) {
        return entries.stream()
                .filter(entry -> entry.name.startsWith(TASK_SHUFFLE) && entry.name.endsWith(ending))
                .map(entry -> value(entry.metric))
                .toList();
    }

    private long sum(String name, Predicate<Map<String, String>> filter) {
        return entries.stream()
                .filter(entry -> entry.name.equals(SHUFFLE + name) && filter.test(entry.variables))
                .mapToLong(entry -> value(entry.metric))
                .sum();
    }

    private static long value(Metric metric) {
        return metric instanceof Counter counter
                ? counter.getCount()
                : ((Number) ((Gauge<?>) metric).getValue()).longValue();
    }

    /** Lets Flink find the reporter. */
    public static final class Factory implements MetricReporterFactory {
        @Override
        public MetricReporter createMetricReporter(Properties properties) {
            Metrics metrics = STARTING.remove(properties.getProperty("id"));
            if (metrics == null) {
                throw new IllegalStateException("No cluster is starting with " + properties);
            }
            return metrics.new Reporter();
        }
    }

    private final class Reporter implements MetricReporter {
        @Override
        public void open(MetricConfig config) {}

        @Override
        public void close() {}

        @Override
        public void notifyOfAddedMetric(Metric metric, String name, MetricGroup group) {
            Entry entry = entry(metric, name, group);
            if (entry.name.startsWith(SHUFFLE) || entry.name.startsWith(TASK_SHUFFLE)) {
                entries.add(entry);
            }
        }

        @Override
        public void notifyOfRemovedMetric(Metric metric, String name, MetricGroup group) {
            Entry entry = entry(metric, name, group);
            if (metric instanceof Gauge || entry.name.startsWith(TASK_SHUFFLE)) {
                entries.remove(entry);
            }
        }

        private static Entry entry(Metric metric, String name, MetricGroup group) {
            String scope =
                    LogicalScopeProvider.castFrom(group)
                            .getLogicalScope(CharacterFilter.NO_OP_FILTER, '.');
            return new Entry(scope + "." + name, group.getAllVariables(), metric);
        }
    }
}
