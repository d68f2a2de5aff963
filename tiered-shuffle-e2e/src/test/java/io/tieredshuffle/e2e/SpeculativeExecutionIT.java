package io.tieredshuffle.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Hook;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** A task that stalls is overtaken by a second attempt, and leaves nothing behind. */
@CrossSection
class SpeculativeExecutionIT {
    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(
                    Cluster.tiered()
                            .slots(3)
                            .packing("8m")
                            .set("execution.batch.speculative.enabled", true)
                            // Both TaskManagers are on one node, which must stay in use.
                            .set("execution.batch.speculative.block-slow-node-duration", "0 s")
                            .set("slow-task-detector.check-interval", "50 ms")
                            .set("slow-task-detector.execution-time.baseline-lower-bound", "0 s")
                            .set("slow-task-detector.execution-time.baseline-ratio", 0.5));

    @ParameterizedTest
    @EnumSource(names = {"BLOCKING", "HYBRID_FULL"})
    void consumersReadTheAttemptThatWon(Mode mode) throws Exception {
        Data data = new Data(2, 12_000, 1000).onProduce(stallFirstAttemptAfter(11_000));

        Job job = new Exchange(data, 2).mode(mode).run(TIERED.get());

        assertThat(winningAttempt(job, "produce")).isPositive();
        TIERED.traffic().assertCarried(data.bytes());
        TIERED.traffic().assertPacked();
    }

    @ParameterizedTest
    @EnumSource(names = {"BLOCKING", "HYBRID_FULL"})
    void twoAttemptsReadOneSubpartitionAtOnce(Mode mode) throws Exception {
        Data data = new Data(2, 12_000, 1000);

        Job job =
                new Exchange(data, 2)
                        .mode(mode)
                        .onConsume(stallFirstAttemptAfter(1000))
                        .run(TIERED.get());

        assertThat(winningAttempt(job, Exchange.CONSUME)).isPositive();
        TIERED.traffic().assertCarried(data.bytes());
        TIERED.traffic().assertPacked();
    }

    private static Hook stallFirstAttemptAfter(long records) {
        Latch never = new Latch();
        return (subtask, attempt, count) -> {
            if (subtask == 0 && attempt == 0 && count == records) {
                never.pass();
            }
        };
    }

    private static int winningAttempt(Job job, String vertex) throws Exception {
        return job.vertex(vertex)
                .getTaskVertices()[0]
                .getCurrentExecutionAttempt()
                .getAttemptNumber();
    }
}
