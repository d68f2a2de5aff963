package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Records;
import java.util.Map;
import org.apache.flink.api.common.functions.FlatMapFunction;
import org.apache.flink.api.common.typeinfo.PrimitiveArrayTypeInfo;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;

/** The self-checking job passes on Flink's own shuffle, and notices what a shuffle could spoil. */
class HarnessIT {
    private static final Data DATA = new Data(2, 1000, 100);
    private static Cluster cluster;

    @BeforeAll
    static void start() throws Exception {
        cluster = Cluster.stock().start();
    }

    @AfterAll
    static void stop() throws Exception {
        cluster.close();
    }

    @Test
    void flinksOwnShufflePassesAndCountsForNoTier() throws Exception {
        new Exchange(DATA, 3).run(cluster);

        assertThat(cluster.metrics().shuffle("Netty.TotalMemorySegments")).isPositive();
        assertThat(cluster.metrics().written()).isZero();
        cluster.awaitNoLeftovers();
    }

    @Test
    void noticesALostRecord() throws Exception {
        Job job =
                spoil(
                        (record, output) -> {
                            if (Records.index(record) != 500) {
                                output.collect(record);
                            }
                        });

        assertThatThrownBy(() -> DATA.verify(job.await(), "check", 1))
                .hasMessageContaining("saw 1998 of 2000");
    }

    @Test
    void noticesARepeatedRecord() throws Exception {
        Job job =
                spoil(
                        (record, output) -> {
                            output.collect(record);
                            output.collect(record);
                        });

        assertThat(job.awaitFailure()).contains("came after record");
    }

    @Test
    void noticesAFlippedBit() throws Exception {
        Job job =
                spoil(
                        (record, output) -> {
                            record[50] ^= 1;
                            output.collect(record);
                        });

        assertThat(job.awaitFailure()).contains("is damaged");
    }

    private static Job spoil(FlatMapFunction<byte[], byte[]> fault) throws Exception {
        var environment = cluster.batch(Mode.BLOCKING, Map.of());
        var spoiled =
                DATA.produce(environment)
                        .flatMap(fault, PrimitiveArrayTypeInfo.BYTE_PRIMITIVE_ARRAY_TYPE_INFO)
                        .setParallelism(2);
        new Checker("check", DATA).consume(Data.byKey(spoiled), 2);
        return cluster.submit(environment);
    }
}
