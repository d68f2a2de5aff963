package io.tieredshuffle.e2e.demo;

import static org.assertj.core.api.Assertions.assertThat;

import io.trino.tpch.Customer;
import io.trino.tpch.LineItem;
import io.trino.tpch.Order;
import java.io.ByteArrayOutputStream;
import java.io.PrintStream;
import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.time.LocalDate;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import java.util.stream.StreamSupport;
import org.junit.jupiter.api.Test;

/** The demo prints the answer that plain Java finds. */
class DemoIT {
    private static final long DAY = LocalDate.of(1995, 3, 15).toEpochDay();

    @Test
    void printsTheAnswerAndTheBytesOfEachTier() throws Exception {
        ByteArrayOutputStream printed = new ByteArrayOutputStream();
        Demo.run(new PrintStream(printed, true, StandardCharsets.UTF_8));

        String[] parts = printed.toString(StandardCharsets.UTF_8).replaceAll(" +", " ").split("==");
        assertThat(parts).hasSize(3);
        List<String> answer = answer();
        assertThat(parts[1].lines().map(String::strip)).containsSequence(answer);
        assertThat(parts[1])
                .containsPattern("memory [1-9]")
                .containsPattern("disk [1-9]")
                .containsPattern("remote [1-9]");
        assertThat(parts[2].lines().map(String::strip)).containsSequence(answer);
        assertThat(parts[2]).containsPattern("memory [1-9]");
    }

    private static List<String> answer() {
        Set<Long> customers =
                all(Tpch::customers)
                        .filter(customer -> customer.getMarketSegment().equals("BUILDING"))
                        .map(Customer::getCustomerKey)
                        .collect(Collectors.toSet());
        Map<Long, Integer> dates =
                all(Tpch::orders)
                        .filter(
                                order ->
                                        order.getOrderDate() < DAY
                                                && customers.contains(order.getCustomerKey()))
                        .collect(Collectors.toMap(Order::getOrderKey, Order::getOrderDate));
        Map<Long, Long> revenues =
                all(Tpch::lineItems)
                        .filter(
                                item ->
                                        item.getShipDate() > DAY
                                                && dates.containsKey(item.getOrderKey()))
                        .collect(
                                Collectors.toMap(
                                        LineItem::getOrderKey, DemoIT::revenue, Long::sum));
        return revenues.keySet().stream()
                .sorted(Comparator.comparing(revenues::get, Comparator.reverseOrder()))
                .limit(10)
                .map(
                        key ->
                                key
                                        + " "
                                        + BigDecimal.valueOf(revenues.get(key), 4)
                                        + " "
                                        + LocalDate.ofEpochDay(dates.get(key)))
                .toList();
    }

    private static long revenue(LineItem item) {
        return item.getExtendedPriceInCents() * (100 - item.getDiscountPercent());
    }

    private static <T> Stream<T> all(IntFunction<Iterable<T>> table) {
        return IntStream.rangeClosed(1, Tpch.PARTS)
                .mapToObj(table)
                .flatMap(part -> StreamSupport.stream(part.spliterator(), false));
    }
}
