package io.tieredshuffle.e2e.stores;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import java.util.List;
import java.util.stream.Stream;
import org.apache.flink.configuration.Configuration;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Checks the formula of docs/remote-storage.md, and prints its table of measured runs. That page
 * gives the properties for those; by default the job is small.
 */
class RequestFormulaIT {
    @RegisterExtension static final S3Server SERVER = new S3Server();

    private static final int TASK_MANAGERS = 2;
    private static final int TOTAL_BYTES = Integer.getInteger("stores.mebibytes", 42) << 20;
    private static final int RECORD_BYTES = 1024;
    private static final int OBJECT_BYTES = 12 << 20;
    private static final int FOR_THE_JOB = 50;

    private record Prices(int object, int range, int partition) {
        static Prices of(S3Plugin plugin) {
            return switch (plugin) {
                case HADOOP -> new Prices(2, 2, 9);
                case PRESTO -> new Prices(3, 1, 2);
                case NATIVE -> new Prices(5, 2, 4);
            };
        }
    }

    static Stream<Arguments> runs() {
        return Stream.of(System.getProperty("stores.widths", "3").split(","))
                .map(Integer::valueOf)
                .flatMap(
                        width ->
                                Stream.of(S3Plugin.values())
                                        .map(plugin -> Arguments.of(width, plugin)));
    }

    @ParameterizedTest
    @MethodSource("runs")
    void anExchangeCostsNoMoreThanTheFormulaSays(int width, S3Plugin plugin) throws Exception {
        Configuration settings = plugin.settings(SERVER);
        plugin.install(settings);
        Data data = new Data(width, TOTAL_BYTES / width / RECORD_BYTES, RECORD_BYTES);
        try (Cluster cluster =
                Cluster.tiered()
                        .taskManagers(TASK_MANAGERS)
                        .setAll(Remote.options(SERVER.home(), settings))
                        .set("tiered-shuffle.tiers", "remote")
                        .start()) {
            new Exchange(data, width).edge(Exchange.Edge.REBALANCE).run(cluster);
            eventually().until(() -> SERVER.objects().isEmpty());
        }
        List<Request> requests = SERVER.relay().takeRequests();

        Prices prices = Prices.of(plugin);
        int objects = width * (TOTAL_BYTES / width / OBJECT_BYTES + 1);
        int manifests = width;
        int ranges = objects * (width + TASK_MANAGERS);
        int formula =
                prices.object * (objects + manifests)
                        + prices.range * ranges
                        + prices.partition * width
                        + FOR_THE_JOB;
        System.out.printf(
                "| %d × %d | %s | %d | %d | %d | %s |%n",
                width, width, plugin, objects, formula, requests.size(), Request.tally(requests));
        assertThat(requests).filteredOn(Request::uploadsData).hasSize(objects);
        assertThat(requests.size()).isLessThanOrEqualTo(formula);
    }
}
