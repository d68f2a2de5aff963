package io.tieredshuffle.flink;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tieredshuffle.api.Run;
import io.tieredshuffle.config.Settings;
import io.tieredshuffle.flink.jobmanager.TieredMaster;
import io.tieredshuffle.flink.task.TieredEnvironment;
import io.tieredshuffle.serve.Output;
import java.net.InetAddress;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import org.apache.flink.api.common.JobID;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.MemorySize;
import org.apache.flink.metrics.groups.UnregisteredMetricsGroup;
import org.apache.flink.runtime.clusterframework.types.ResourceID;
import org.apache.flink.runtime.deployment.InputGateDeploymentDescriptor;
import org.apache.flink.runtime.deployment.ResultPartitionDeploymentDescriptor;
import org.apache.flink.runtime.deployment.TaskDeploymentDescriptorFactory.ShuffleDescriptorAndIndex;
import org.apache.flink.runtime.executiongraph.ExecutionAttemptID;
import org.apache.flink.runtime.io.network.TaskEventDispatcher;
import org.apache.flink.runtime.io.network.buffer.BufferPool;
import org.apache.flink.runtime.io.network.partition.ResultPartition;
import org.apache.flink.runtime.io.network.partition.ResultPartitionType;
import org.apache.flink.runtime.io.network.partition.consumer.IndexedInputGate;
import org.apache.flink.runtime.jobgraph.IntermediateDataSetID;
import org.apache.flink.runtime.shuffle.PartitionDescriptor;
import org.apache.flink.runtime.shuffle.ShuffleEnvironmentContext;
import org.apache.flink.runtime.shuffle.ShuffleIOOwnerContext;
import org.apache.flink.runtime.shuffle.ShuffleMasterContext;
import org.apache.flink.runtime.shuffle.ShuffleMasterContextImpl;
import org.apache.flink.runtime.shuffle.TaskInputsOutputsDescriptor;
import org.apache.flink.util.IOUtils;
import org.apache.flink.util.concurrent.ScheduledExecutorServiceAdapter;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Assertions;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The network memory that the master announces for a task is what its pools demand. */
class NetworkMemoryTest {
    private static final int PAGE_BYTES = 32 << 10;

    @TempDir Path folder;

    private final ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor();

    @AfterEach
    void stop() {
        timer.shutdownNow();
    }

    @ParameterizedTest
    @CsvSource({
        "'memory, disk', BLOCKING",
        "'memory, disk, remote', HYBRID_SELECTIVE",
        "remote, HYBRID_FULL"
    })
    void itIsTheSameForTenAndTenThousandAndExactlyEnough(String tiers, ResultPartitionType type)
            throws Exception {
        Settings settings =
                new Settings(
                        Configuration.fromMap(
                                Map.of(
                                        "tiered-shuffle.tiers",
                                        tiers,
                                        "tiered-shuffle.disk.dirs",
                                        folder.toString(),
                                        "tiered-shuffle.disk.reserved-ratio",
                                        "0",
                                        "tiered-shuffle.remote.home-path",
                                        folder.toUri().toString())));
        long bytes = announced(settings, type, 10);
        assertThat(announced(settings, type, 10_000)).isEqualTo(bytes);

        for (int width : new int[] {10, 10_000}) {
            runTask(settings, type, width, bytes);
            assertThatThrownBy(() -> runTask(settings, type, width, bytes - PAGE_BYTES))
                    .hasMessageContaining("Insufficient number of network buffers");
        }
    }

    /** Flink would return any excess under the pool's lock, which the write timer needs. */
    @Test
    void aWidePartitionsLocalPoolHoldsOnlyItsMinimum() throws Exception {
        try (ShuffleService shuffle = new ShuffleService(folder, Map.of())) {
            ResultPartition partition = shuffle.produce(100).partition();
            partition.broadcastRecord(ByteBuffer.allocate(100).putInt(0, 96));

            BufferPool pool = partition.getBufferPool();
            int minimum = pool.getNumberOfRequiredMemorySegments();
            assertThat(pool.getNumBuffers()).isGreaterThan(minimum);
            assertThat(
                            pool.bestEffortGetNumOfUsedBuffers()
                                    + pool.getNumberOfAvailableMemorySegments())
                    .isEqualTo(minimum);
        }
    }

    /** For a task that reads one result twice, and writes one partition. */
    private static long announced(Settings settings, ResultPartitionType type, int width)
            throws Exception {
        IntermediateDataSetID in = new IntermediateDataSetID();
        IntermediateDataSetID out = new IntermediateDataSetID();
        TaskInputsOutputsDescriptor task =
                TaskInputsOutputsDescriptor.from(
                        2,
                        Map.of(in, width),
                        Map.of(in, 2),
                        Map.of(out, width),
                        Map.of(in, type),
                        Map.of(out, type));
        ShuffleMasterContext context =
                new ShuffleMasterContextImpl(settings.configuration(), Assertions::fail);
        try (TieredMaster master = new TieredMaster(settings, context)) {
            return master.computeShuffleMemorySizeForTask(task).getBytes();
        }
    }

    private void runTask(Settings settings, ResultPartitionType type, int width, long bytes)
            throws Exception {
        ResourceID self = ResourceID.generate();
        PartitionDescriptor output = Descriptors.partition(type, width);
        Run run = Run.start(new JobID(), Instant.now(), settings.timeouts().lease());
        TieredDescriptor descriptor =
                Descriptors.first(
                        output,
                        Descriptors.producer(self),
                        run,
                        Output.Durability.NONE,
                        settings.agreed());
        ShuffleDescriptorAndIndex[] channels = new ShuffleDescriptorAndIndex[width];
        Arrays.setAll(channels, i -> new ShuffleDescriptorAndIndex(descriptor, i));
        InputGateDeploymentDescriptor input =
                new InputGateDeploymentDescriptor(output.getResultId(), type, 0, channels);

        try (TieredEnvironment environment =
                new TieredEnvironment(settings, context(settings, self, bytes))) {
            ShuffleIOOwnerContext owner =
                    environment.createShuffleIOOwnerContext(
                            "Task", ExecutionAttemptID.randomId(), new UnregisteredMetricsGroup());
            ResultPartitionDeploymentDescriptor deployed =
                    new ResultPartitionDeploymentDescriptor(output, descriptor, width);
            List<IndexedInputGate> gates =
                    environment.createInputGates(owner, (a, b, c) -> {}, List.of(input, input));
            try (ResultPartition partition =
                    environment.createResultPartitionWriters(owner, List.of(deployed)).get(0)) {
                partition.setup();
                for (IndexedInputGate gate : gates) {
                    gate.setup();
                }
                partition.broadcastRecord(ByteBuffer.allocate(100).putInt(0, 96));
                partition.finish();
            } finally {
                IOUtils.closeAll(gates);
            }
        }
    }

    private ShuffleEnvironmentContext context(Settings settings, ResourceID self, long bytes) {
        return new ShuffleEnvironmentContext(
                settings.configuration(),
                self,
                new MemorySize(bytes),
                true,
                InetAddress.getLoopbackAddress(),
                1,
                new String[] {folder.toString()},
                new TaskEventDispatcher(),
                new UnregisteredMetricsGroup(),
                Runnable::run,
                new ScheduledExecutorServiceAdapter(timer));
    }
}
