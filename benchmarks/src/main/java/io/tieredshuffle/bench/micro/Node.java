package io.tieredshuffle.bench.micro;

import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.bench.cluster.Cluster;
import io.tieredshuffle.bench.cluster.Poll;
import io.tieredshuffle.config.Settings;
import io.tieredshuffle.flink.jobmanager.TieredMaster;
import io.tieredshuffle.flink.task.TieredEnvironment;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.ServiceLoader;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import org.apache.flink.api.common.JobID;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.CoreOptions;
import org.apache.flink.configuration.MemorySize;
import org.apache.flink.metrics.groups.UnregisteredMetricsGroup;
import org.apache.flink.runtime.clusterframework.types.ResourceID;
import org.apache.flink.runtime.deployment.InputGateDeploymentDescriptor;
import org.apache.flink.runtime.deployment.ResultPartitionDeploymentDescriptor;
import org.apache.flink.runtime.deployment.TaskDeploymentDescriptor.NonOffloaded;
import org.apache.flink.runtime.deployment.TaskDeploymentDescriptorFactory.ShuffleDescriptorAndIndex;
import org.apache.flink.runtime.deployment.TaskDeploymentDescriptorFactory.ShuffleDescriptorGroup;
import org.apache.flink.runtime.executiongraph.ExecutionAttemptID;
import org.apache.flink.runtime.executiongraph.IndexRange;
import org.apache.flink.runtime.io.network.TaskEventDispatcher;
import org.apache.flink.runtime.io.network.buffer.Buffer;
import org.apache.flink.runtime.io.network.partition.ResultPartition;
import org.apache.flink.runtime.io.network.partition.ResultPartitionID;
import org.apache.flink.runtime.io.network.partition.ResultPartitionType;
import org.apache.flink.runtime.io.network.partition.consumer.IndexedInputGate;
import org.apache.flink.runtime.jobgraph.IntermediateDataSetID;
import org.apache.flink.runtime.jobgraph.IntermediateResultPartitionID;
import org.apache.flink.runtime.shuffle.JobShuffleContext;
import org.apache.flink.runtime.shuffle.PartitionDescriptor;
import org.apache.flink.runtime.shuffle.PartitionWithMetrics;
import org.apache.flink.runtime.shuffle.ProducerDescriptor;
import org.apache.flink.runtime.shuffle.ShuffleDescriptor;
import org.apache.flink.runtime.shuffle.ShuffleEnvironmentContext;
import org.apache.flink.runtime.shuffle.ShuffleIOOwnerContext;
import org.apache.flink.runtime.shuffle.ShuffleMasterContextImpl;
import org.apache.flink.util.CompressedSerializedValue;
import org.apache.flink.util.FileUtils;
import org.apache.flink.util.InstantiationUtil;
import org.apache.flink.util.concurrent.ScheduledExecutorServiceAdapter;
import org.apache.flink.util.function.ThrowingConsumer;

/** The plugin's master and one environment in this process, called as Flink would call them. */
final class Node {
    /** What a TaskManager of Flink's default size has. */
    private static final MemorySize NETWORK_MEMORY = MemorySize.ofMebiBytes(128);

    private static final ResultPartitionType TYPE = ResultPartitionType.BLOCKING;
    private static final int MAX_PARALLELISM = 1 << 15;

    private final ResourceID self = ResourceID.generate();
    private final JobID job = new JobID();
    private final IntermediateDataSetID edge = new IntermediateDataSetID();
    private final ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor();
    private final Path folder;
    private final TieredMaster master;
    private final TieredEnvironment environment;

    /** With default options, under which blocking partitions go to the disk tier. */
    Node(Path temporary) throws IOException {
        this(temporary, Map.of(), ServiceLoader.load(TierFactory.class));
    }

    Node(Path temporary, Map<String, String> options, Iterable<TierFactory> tiers)
            throws IOException {
        folder = Files.createTempDirectory(temporary, "node-");
        Configuration configuration = Configuration.fromMap(options);
        configuration.set(CoreOptions.TMP_DIRS, folder.toString());
        Settings settings = new Settings(configuration, tiers);
        master =
                new TieredMaster(
                        settings,
                        new ShuffleMasterContextImpl(configuration, Throwable::printStackTrace));
        master.registerJob(new IdleJob(job));
        environment =
                new TieredEnvironment(
                        settings,
                        new ShuffleEnvironmentContext(
                                configuration,
                                self,
                                NETWORK_MEMORY,
                                true,
                                InetAddress.getLoopbackAddress(),
                                1,
                                new String[] {folder.toString()},
                                new TaskEventDispatcher(),
                                new UnregisteredMetricsGroup(),
                                Runnable::run,
                                new ScheduledExecutorServiceAdapter(timer)));
        environment.start();
    }

    /** Does the JobManager's part of making a partition. */
    ResultPartitionDeploymentDescriptor register(int subpartitions) {
        IntermediateResultPartitionID id = new IntermediateResultPartitionID(edge, 0);
        PartitionDescriptor partition =
                new PartitionDescriptor(edge, 1, id, TYPE, subpartitions, 0, false, true, false);
        ProducerDescriptor producer =
                new ProducerDescriptor(
                        self, ExecutionAttemptID.randomId(), InetAddress.getLoopbackAddress(), -1);
        return new ResultPartitionDeploymentDescriptor(
                partition,
                master.registerPartitionWithProducer(job, partition, producer).join(),
                MAX_PARALLELISM);
    }

    /** Runs a producer from its start to its end. */
    void write(
            ResultPartitionDeploymentDescriptor descriptor,
            ThrowingConsumer<ResultPartition, IOException> task)
            throws Exception {
        // A TaskManager has its own copy of all that it keeps of a descriptor.
        List<ResultPartitionDeploymentDescriptor> sent =
                List.of(InstantiationUtil.clone(descriptor));
        try (ResultPartition partition =
                environment.createResultPartitionWriters(newTask(), sent).get(0)) {
            partition.setup();
            task.accept(partition);
            partition.finish();
        }
    }

    /** Runs a consumer of one subpartition of each partition, and returns the bytes that it got. */
    long read(List<ResultPartitionDeploymentDescriptor> partitions, int subpartition)
            throws Exception {
        return read(partitions, new IndexRange(subpartition, subpartition), () -> {});
    }

    /** The same for a range. The callback runs when the gate has ended and is still open. */
    long read(List<ResultPartitionDeploymentDescriptor> partitions, IndexRange range, Runnable last)
            throws Exception {
        try (IndexedInputGate gate = createGate(partitions, range)) {
            gate.setup();
            gate.requestPartitions();
            long bytes = 0;
            while (!gate.isFinished()) {
                Buffer buffer = gate.getNext().orElseThrow().getBuffer();
                if (buffer != null) {
                    bytes += buffer.readableBytes();
                    buffer.recycleBuffer();
                }
            }
            last.run();
            return bytes;
        }
    }

    void release(ResultPartitionDeploymentDescriptor partition) {
        environment.releasePartitionsLocally(
                List.of(partition.getShuffleDescriptor().getResultPartitionID()));
    }

    /** Waits until the files of all partitions are gone, which happens some time after release. */
    void awaitDeletion() throws IOException, InterruptedException {
        if (!Poll.until(Duration.ofMinutes(1), () -> Cluster.size(folder.toFile()) == 0)) {
            throw new IOException("Released partitions still have files in " + folder);
        }
    }

    void close() throws Exception {
        environment.close();
        master.close();
        timer.shutdownNow();
        FileUtils.deleteDirectory(folder.toFile());
    }

    private IndexedInputGate createGate(
            List<ResultPartitionDeploymentDescriptor> partitions, IndexRange range)
            throws IOException {
        ShuffleDescriptorAndIndex[] channels = new ShuffleDescriptorAndIndex[partitions.size()];
        for (int i = 0; i < channels.length; i++) {
            ShuffleDescriptor descriptor = partitions.get(i).getShuffleDescriptor();
            channels[i] = new ShuffleDescriptorAndIndex(descriptor, i);
        }
        var sent = CompressedSerializedValue.fromObject(new ShuffleDescriptorGroup(channels));
        InputGateDeploymentDescriptor gate =
                new InputGateDeploymentDescriptor(
                        edge, TYPE, range, channels.length, List.of(new NonOffloaded<>(sent)));
        return environment.createInputGates(newTask(), (a, b, c) -> {}, List.of(gate)).get(0);
    }

    private ShuffleIOOwnerContext newTask() {
        return environment.createShuffleIOOwnerContext(
                "Benchmark", ExecutionAttemptID.randomId(), new UnregisteredMetricsGroup());
    }

    private record IdleJob(JobID id) implements JobShuffleContext {
        @Override
        public JobID getJobId() {
            return id;
        }

        @Override
        public CompletableFuture<?> stopTrackingAndReleasePartitions(
                Collection<ResultPartitionID> partitions) {
            return CompletableFuture.completedFuture(null);
        }

        @Override
        public CompletableFuture<Collection<PartitionWithMetrics>> getPartitionWithMetrics(
                Duration timeout, Set<ResultPartitionID> expected) {
            return CompletableFuture.completedFuture(List.of());
        }

        @Override
        public void notifyPartitionRecoveryStarted() {}
    }
}
