package io.tieredshuffle.bench.job;

import java.io.Serializable;
import java.util.BitSet;
import java.util.List;
import java.util.function.ToLongFunction;
import org.apache.flink.annotation.Internal;
import org.apache.flink.api.common.JobExecutionResult;
import org.apache.flink.api.common.accumulators.ListAccumulator;
import org.apache.flink.api.common.functions.RuntimeContext;

/** What one task sent or received. It reaches the driver in an accumulator. */
@Internal
public final class Tally implements Serializable {
    static final String SENT = "sent";
    static final String RECEIVED = "received";
    private static final long serialVersionUID = 1L;

    final int task;

    /** The groups of keys that were seen. */
    final BitSet groups = new BitSet();

    long records;

    /** A sum over the records, so that it does not depend on their order. */
    long checksum;

    /** Records that were out of order, or malformed. */
    long irregular;

    Tally(int task) {
        this.task = task;
    }

    void publish(RuntimeContext context, String name) {
        ListAccumulator<Tally> list = new ListAccumulator<>();
        list.add(this);
        context.addAccumulator(name, list);
    }

    static List<Tally> read(JobExecutionResult result, String name) {
        List<Tally> tallies = result.getAccumulatorResult(name);
        return tallies == null ? List.of() : tallies;
    }

    static long sum(List<Tally> tallies, ToLongFunction<Tally> field) {
        return tallies.stream().mapToLong(field).sum();
    }

    /** Adds to the faults each way in which the received records are not the expected ones. */
    static void compare(long records, long checksum, List<Tally> received, List<String> faults) {
        long arrived = sum(received, tally -> tally.records);
        if (arrived != records) {
            faults.add(arrived + " records arrived instead of " + records);
        }
        if (sum(received, tally -> tally.checksum) != checksum) {
            faults.add("the checksum differs");
        }
        long irregular = sum(received, tally -> tally.irregular);
        if (irregular > 0) {
            faults.add(irregular + " records were out of order or malformed");
        }
    }
}
