package io.tieredshuffle.bench.job;

import java.io.Serializable;
import java.util.List;
import org.apache.flink.annotation.Internal;
import org.apache.flink.api.common.JobExecutionResult;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** A Flink job that can tell whether its result is right. */
@Internal
public interface Job extends Serializable {
    /** The bytes of the records that it produces. */
    long bytes();

    /** Its shape in a few words, without its size. */
    String shape();

    /** The same job with another amount of data. */
    Job withBytes(long bytes);

    void define(StreamExecutionEnvironment environment);

    /** Returns what is wrong, given what each producer sent and each consumer received. */
    List<String> faults(List<Tally> sent, List<Tally> received);

    /** Returns what is wrong with a finished run. */
    default List<String> faults(JobExecutionResult result) {
        return faults(Tally.read(result, Tally.SENT), Tally.read(result, Tally.RECEIVED));
    }
}
