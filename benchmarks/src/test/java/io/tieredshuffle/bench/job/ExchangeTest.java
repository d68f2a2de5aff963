package io.tieredshuffle.bench.job;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.bench.job.Exchange.Routing;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Stream;
import net.jpountz.lz4.LZ4Factory;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

class ExchangeTest {
    private static final int CONSUMERS = 4;

    static Stream<Exchange> routed() {
        return Stream.of(
                exchange(CONSUMERS, Routing.EVEN),
                exchange(CONSUMERS, Routing.SKEWED),
                exchange(Exchange.AUTO, Routing.EVEN));
    }

    static Stream<Exchange> all() {
        return Stream.concat(routed(), Stream.of(exchange(CONSUMERS, Routing.BROADCAST)));
    }

    @ParameterizedTest
    @MethodSource("all")
    void acceptsAFaithfulShuffle(Exchange exchange) {
        assertThat(faults(exchange, inboxes -> {})).isEmpty();
    }

    @ParameterizedTest
    @MethodSource("all")
    void catchesALostRecord(Exchange exchange) {
        assertThat(faults(exchange, inboxes -> inboxes.get(1).remove(5))).contains("arrived");
    }

    @ParameterizedTest
    @MethodSource("all")
    void catchesARecordInPlaceOfAnother(Exchange exchange) {
        assertThat(faults(exchange, inboxes -> inboxes.get(1).set(5, inboxes.get(1).get(4))))
                .contains("checksum");
    }

    @ParameterizedTest
    @MethodSource("all")
    void catchesAFlippedBitInAnyByte(Exchange exchange) {
        for (int i = 0; i < exchange.recordBytes(); i++) {
            int at = i;
            assertThat(faults(exchange, inboxes -> inboxes.get(2).get(3)[at] ^= (byte) 0x80))
                    .contains("checksum");
        }
    }

    @ParameterizedTest
    @MethodSource("all")
    void catchesACutRecord(Exchange exchange) {
        assertThat(faults(exchange, inboxes -> inboxes.get(0).set(0, new byte[2])))
                .contains("malformed");
    }

    @ParameterizedTest
    @MethodSource("all")
    void catchesReordering(Exchange exchange) {
        assertThat(faults(exchange, inboxes -> Collections.reverse(inboxes.get(0))))
                .contains("out of order");
    }

    @ParameterizedTest
    @MethodSource("routed")
    void catchesARecordAtTheWrongConsumer(Exchange exchange) {
        assertThat(faults(exchange, inboxes -> inboxes.get(1).add(0, inboxes.get(0).remove(0))))
                .contains("another's keys");
    }

    @ParameterizedTest
    @MethodSource("all")
    void catchesAJobThatReportsNothing(Exchange exchange) {
        assertThat(exchange.faults(List.of(), List.of())).isNotEmpty();
    }

    @Test
    void aSortingJobAcceptsOnlySortedInput() {
        // With this many records, some keys repeat.
        Exchange exchange = new Exchange(2, CONSUMERS, 1 << 20, 32, Routing.SORTED, Content.TEXT);
        Comparator<byte[]> byKey =
                Comparator.comparingInt(record -> ByteBuffer.wrap(record).getInt());

        assertThat(faults(exchange, inboxes -> inboxes.forEach(inbox -> inbox.sort(byKey))))
                .isEmpty();
        assertThat(faults(exchange, inboxes -> {})).contains("out of order");
    }

    @Test
    void skewSendsOverHalfToOneConsumer() {
        Exchange exchange = exchange(CONSUMERS, Routing.SKEWED);
        int[] counts = new int[CONSUMERS];
        exchange.generate(0, record -> counts[exchange.group(record)]++);
        assertThat(counts[0]).isGreaterThan(Arrays.stream(counts).sum() / 2);
    }

    @Test
    void textShrinksAsDocumentedAndNoiseDoesNot() {
        assertThat(lz4Ratio(Content.TEXT)).isBetween(0.35, 0.37);
        assertThat(lz4Ratio(Content.NOISE)).isGreaterThan(0.99);
    }

    /** In pieces of one network buffer, as Flink compresses. */
    private static double lz4Ratio(Content content) {
        ByteArrayOutputStream records = new ByteArrayOutputStream();
        new Exchange(1, 1, 2 << 20, 1024, Routing.EVEN, content).generate(0, records::writeBytes);
        byte[] raw = records.toByteArray();
        double stored = 0;
        for (int at = 0; at < raw.length; at += 32 << 10) {
            stored +=
                    LZ4Factory.fastestInstance()
                            .fastCompressor()
                            .compress(raw, at, 32 << 10)
                            .length;
        }
        return stored / raw.length;
    }

    private static Exchange exchange(int consumers, Routing routing) {
        return new Exchange(2, consumers, 64_000, 32, routing, Content.TEXT);
    }

    /** Shuffles within this process, damages what the consumers get, and checks the result. */
    private static String faults(Exchange exchange, Consumer<List<List<byte[]>>> damage) {
        List<List<byte[]>> inboxes =
                Stream.<List<byte[]>>generate(ArrayList::new).limit(CONSUMERS).toList();
        Consumer<byte[]> route =
                record -> {
                    for (int i = 0; i < CONSUMERS; i++) {
                        if (exchange.routing() == Routing.BROADCAST
                                || exchange.group(record) % CONSUMERS == i) {
                            inboxes.get(i).add(record.clone());
                        }
                    }
                };
        List<Tally> sent = List.of(exchange.generate(0, route), exchange.generate(1, route));
        damage.accept(inboxes);
        List<Tally> received = new ArrayList<>();
        for (int i = 0; i < CONSUMERS; i++) {
            received.add(new Tally(i));
            inboxes.get(i).forEach(exchange.inspector(received.get(i)));
        }
        return String.join("; ", exchange.faults(sent, received));
    }
}
