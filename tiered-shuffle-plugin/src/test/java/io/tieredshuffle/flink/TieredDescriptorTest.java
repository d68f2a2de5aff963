package io.tieredshuffle.flink;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.api.Run;
import java.net.InetAddress;
import java.time.Duration;
import java.time.Instant;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import org.apache.flink.api.common.JobID;
import org.apache.flink.runtime.clusterframework.types.ResourceID;
import org.apache.flink.runtime.executiongraph.ExecutionAttemptID;
import org.apache.flink.runtime.executiongraph.ExecutionGraphID;
import org.apache.flink.runtime.io.network.partition.ResultPartitionType;
import org.apache.flink.runtime.jobgraph.IntermediateDataSetID;
import org.apache.flink.runtime.jobgraph.IntermediateResultPartitionID;
import org.apache.flink.runtime.jobgraph.JobVertexID;
import org.apache.flink.runtime.scheduler.strategy.ExecutionVertexID;
import org.apache.flink.runtime.shuffle.PartitionDescriptor;
import org.apache.flink.runtime.shuffle.ProducerDescriptor;
import org.apache.flink.util.InstantiationUtil;
import org.junit.jupiter.api.Test;

class TieredDescriptorTest {
    @Test
    void serializationKeepsEveryField() throws Exception {
        Random random = new Random(0);
        for (int i = 0; i < 50; i++) {
            TieredDescriptor descriptor = randomDescriptor(random);

            assertThat(InstantiationUtil.clone(descriptor))
                    .usingRecursiveComparison()
                    .ignoringFieldsMatchingRegexes(".*\\.hexString")
                    .isEqualTo(descriptor);
        }
    }

    private static TieredDescriptor randomDescriptor(Random random) {
        IntermediateDataSetID result = new IntermediateDataSetID();
        int task = random.nextInt(1 << 15);
        PartitionDescriptor partition =
                new PartitionDescriptor(
                        result,
                        task + 1,
                        new IntermediateResultPartitionID(result, task),
                        ResultPartitionType.BLOCKING,
                        1 + random.nextInt(1 << 15),
                        0,
                        random.nextBoolean(),
                        true,
                        false);
        ExecutionAttemptID attempt =
                new ExecutionAttemptID(
                        new ExecutionGraphID(),
                        new ExecutionVertexID(new JobVertexID(), task),
                        random.nextInt(10));
        ProducerDescriptor producer =
                new ProducerDescriptor(
                        ResourceID.generate(),
                        attempt,
                        InetAddress.getLoopbackAddress(),
                        random.nextInt(1 << 16) - 1);
        Run run = Run.start(new JobID(), Instant.now(), Duration.ofHours(1));
        return new TieredDescriptor(
                partition, producer, run, random.nextBoolean(), new TreeMap<>(Map.of("a", "b")));
    }
}
