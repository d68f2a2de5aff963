package io.tieredshuffle.flink.task;

import static org.apache.flink.configuration.TaskManagerOptions.NETWORK_BATCH_SHUFFLE_READ_MEMORY;
import static org.apache.flink.configuration.TaskManagerOptions.TASK_OFF_HEAP_MEMORY;
import static org.assertj.core.api.Assertions.assertThat;

import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.MemorySize;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class DirectMemoryTest {
    @ParameterizedTest(name = "{0}")
    @CsvSource({
        "the defaults, 64m, 128m, 0m, 64m",
        "both options raised, 256m, 320m, 0m, 256m",
        "one option raised, 512m, 128m, 0m, 64m",
        "the tasks keep theirs, 512m, 1152m, 1024m, 64m",
        "less for the framework, 64m, 32m, 0m, 16m",
        "an embedded cluster, 64m, 1g, 1t, 64m",
        "an embedded cluster with too much, 2g, 1g, 1t, 960m"
    })
    void theShuffleLeavesRoomForFlinkAndTheTasks(
            String name, String wanted, String direct, String tasks, String expected) {
        Configuration given =
                new Configuration()
                        .set(NETWORK_BATCH_SHUFFLE_READ_MEMORY, MemorySize.parse(wanted))
                        .set(TASK_OFF_HEAP_MEMORY, MemorySize.parse(tasks));

        Configuration fitted = DirectMemory.fit(given, MemorySize.parseBytes(direct));

        assertThat(fitted.get(NETWORK_BATCH_SHUFFLE_READ_MEMORY))
                .as(name)
                .isEqualTo(MemorySize.parse(expected));
    }
}
