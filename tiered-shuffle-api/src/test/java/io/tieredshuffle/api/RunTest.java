package io.tieredshuffle.api;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.time.Instant;
import java.util.Random;
import java.util.UUID;
import org.apache.flink.api.common.JobID;
import org.apache.flink.util.InstantiationUtil;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class RunTest {
    private static final JobID JOB = new JobID(1, 2);
    private static final String NAME = "run-1700000000000-86400000-f00000000000000a";

    /** Stored names outlive the version that wrote them. */
    @Test
    void theNameHoldsTheCreationAndTheLease() {
        Run run = Run.parse(JOB, NAME).orElseThrow();
        assertThat(run.job()).isEqualTo(JOB);
        assertThat(run.created()).isEqualTo(Instant.parse("2023-11-14T22:13:20Z"));
        assertThat(run.lease()).isEqualTo(Duration.ofDays(1));
        assertThat(run.name()).isEqualTo(NAME);
    }

    @Test
    void everyRunIsFoundAgainByItsName() {
        Random random = new Random(1);
        for (int i = 0; i < 500; i++) {
            Instant now =
                    Instant.ofEpochSecond(random.nextLong(1, 1L << 33), random.nextInt(1 << 29));
            Run run = Run.start(JOB, now, Duration.ofSeconds(random.nextLong(1, 365 * 86_400)));
            assertThat(run.name()).matches("[a-z0-9-]+");
            assertThat(Run.parse(JOB, run.name()).orElseThrow())
                    .isEqualTo(run)
                    .hasSameHashCodeAs(run);
        }
    }

    /** Otherwise a sweep could take one folder for another, and delete that one. */
    @Test
    void whateverParsesHasExactlyThatName() {
        Random random = new Random(2);
        String letters = "0019afAF-+/. \n٣";
        int parsed = 0;
        for (int i = 0; i < 3000; i++) {
            int at = random.nextInt(NAME.length());
            int letter = random.nextInt(letters.length());
            String name =
                    NAME.substring(0, at)
                            + letters.substring(letter, letter + random.nextInt(2))
                            + NAME.substring(at + random.nextInt(2));
            if (Run.parse(JOB, name).isPresent()) {
                assertThat(Run.parse(JOB, name).get().name()).isEqualTo(name);
                parsed++;
            }
        }
        assertThat(parsed).isBetween(100, 2900);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "",
                "run",
                "checkpoints",
                NAME + "/",
                NAME + ".bak",
                "../" + NAME,
                "run-1-0-f00000000000000a",
                "run-99999999999999999999-1-f00000000000000a"
            })
    void otherNamesAreNoRuns(String name) {
        assertThat(Run.parse(JOB, name)).isEmpty();
    }

    @Test
    void runsOfOneJobAtOneTimeDifferAndSoDoJobsWithOneRunName() {
        Instant now = Instant.now();
        Run run = Run.start(JOB, now, Duration.ofHours(1));
        assertThat(Run.start(JOB, now, Duration.ofHours(1))).isNotEqualTo(run);
        assertThat(Run.parse(new JobID(3, 4), run.name()).orElseThrow()).isNotEqualTo(run);
    }

    @Test
    void aPartitionIdSurvivesSerialization() throws Exception {
        PartitionId id = new PartitionId(Run.parse(JOB, NAME).orElseThrow(), UUID.randomUUID());
        assertThat(InstantiationUtil.clone(id)).isEqualTo(id).hasSameHashCodeAs(id);
    }
}
