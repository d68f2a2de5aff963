package io.tieredshuffle.bench.job;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.apache.flink.types.Row;
import org.junit.jupiter.api.Test;

class JoinTest {
    private final Join join = new Join(3, 100_000);

    @Test
    void acceptsTheRightJoin() {
        assertThat(faults(rows -> {})).isEmpty();
    }

    @Test
    void catchesALostRow() {
        assertThat(faults(rows -> rows.remove(0))).contains("arrived");
    }

    @Test
    void catchesRepeatedRowsWhoseIdsHaveTheSameSumAsTheLostOnes() {
        Consumer<List<Row>> damage =
                rows -> {
                    rows.set(4, rows.get(5));
                    rows.set(6, rows.get(5));
                };
        assertThat(faults(damage)).contains("checksum");
    }

    @Test
    void catchesAChangeInAnyOtherColumn() {
        assertThat(faults(rows -> rows.get(7).setField(1, 8L))).contains("malformed");
        assertThat(faults(rows -> rows.get(7).<byte[]>getFieldAs(2)[9]++)).contains("malformed");
        assertThat(faults(rows -> rows.get(7).<byte[]>getFieldAs(3)[9]++)).contains("malformed");
    }

    private String faults(Consumer<List<Row>> damage) {
        List<Row> customers = table(join.customers());
        List<Row> joined = new ArrayList<>();
        for (Row order : table(join.orders())) {
            Row customer = Row.copy(customers.get(order.<Long>getFieldAs(1).intValue()));
            joined.add(
                    Row.of(
                            order.getField(0),
                            customer.getField(0),
                            order.getField(2),
                            customer.getField(2)));
        }
        damage.accept(joined);
        Tally tally = new Tally(0);
        joined.forEach(join.inspector(tally));
        return String.join("; ", join.faults(List.of(), List.of(tally)));
    }

    private List<Row> table(long count) {
        List<Row> rows = new ArrayList<>();
        for (int task = 0; task < join.tasks(); task++) {
            join.rows(
                    task,
                    count,
                    row -> {
                        byte[] body = row.<byte[]>getFieldAs(2).clone();
                        rows.add(Row.of(row.getField(0), row.getField(1), body));
                    });
        }
        return rows;
    }
}
