package io.tieredshuffle.flink;

import io.tieredshuffle.TieredShuffleServiceFactory;
import java.io.IOException;
import java.lang.reflect.Proxy;
import java.net.InetAddress;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;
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
import org.apache.flink.runtime.io.network.partition.ResultPartition;
import org.apache.flink.runtime.io.network.partition.ResultPartitionType;
import org.apache.flink.runtime.io.network.partition.consumer.IndexedInputGate;
import org.apache.flink.runtime.jobmaster.JobMasterGateway;
import org.apache.flink.runtime.shuffle.JobShuffleContextImpl;
import org.apache.flink.runtime.shuffle.PartitionDescriptor;
import org.apache.flink.runtime.shuffle.ShuffleDescriptor;
import org.apache.flink.runtime.shuffle.ShuffleEnvironment;
import org.apache.flink.runtime.shuffle.ShuffleEnvironmentContext;
import org.apache.flink.runtime.shuffle.ShuffleIOOwnerContext;
import org.apache.flink.runtime.shuffle.ShuffleMaster;
import org.apache.flink.runtime.shuffle.ShuffleMasterContextImpl;
import org.apache.flink.util.IOUtils;
import org.apache.flink.util.concurrent.ScheduledExecutorServiceAdapter;
import org.junit.jupiter.api.Assertions;

/** A JobManager's and a TaskManager's shuffle, driven through Flink's interfaces alone. */
public final class ShuffleService implements AutoCloseable {
    /** A partition that is ready for records, and what its consumers are told of it. */
    public record Output(ResultPartition partition, ShuffleDescriptor descriptor) {}

    private final JobID job = new JobID();
    private final ResourceID taskManager = ResourceID.generate();
    private final Deque<AutoCloseable> opened = new ArrayDeque<>();
    private final ShuffleMaster<ShuffleDescriptor> master;
    private final ShuffleEnvironment<ResultPartition, IndexedInputGate> environment;

    public ShuffleService(Path folder, Map<String, String> options) throws Exception {
        Configuration configuration = Configuration.fromMap(options);
        configuration.setString("tiered-shuffle.disk.dirs", folder.toString());
        configuration.setString("tiered-shuffle.disk.reserved-ratio", "0");
        ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor();
        opened.push(timer::shutdownNow);
        TieredShuffleServiceFactory factory = new TieredShuffleServiceFactory();

        master =
                factory.createShuffleMaster(
                        new ShuffleMasterContextImpl(configuration, Assertions::fail));
        opened.push(master);
        master.start();
        master.registerJob(new JobShuffleContextImpl(job, unreachableJobMaster()));

        environment =
                factory.createShuffleEnvironment(
                        new ShuffleEnvironmentContext(
                                configuration,
                                taskManager,
                                MemorySize.ofMebiBytes(8),
                                true,
                                InetAddress.getLoopbackAddress(),
                                1,
                                new String[] {folder.toString()},
                                new TaskEventDispatcher(),
                                new UnregisteredMetricsGroup(),
                                Runnable::run,
                                new ScheduledExecutorServiceAdapter(timer)));
        opened.push(environment);
        environment.start();
    }

    /** Deploys the producer of a blocking partition. */
    public Output produce(int subpartitions) throws IOException {
        PartitionDescriptor output =
                Descriptors.partition(ResultPartitionType.BLOCKING, subpartitions);
        ShuffleDescriptor descriptor =
                master.registerPartitionWithProducer(job, output, Descriptors.producer(taskManager))
                        .join();
        var deployed = new ResultPartitionDeploymentDescriptor(output, descriptor, subpartitions);
        ResultPartition partition =
                environment
                        .createResultPartitionWriters(newTask(), List.of(deployed))
                        .iterator()
                        .next();
        opened.push(partition);
        partition.setup();
        return new Output(partition, descriptor);
    }

    /** Deploys the consumer of one subpartition of a blocking partition. */
    public IndexedInputGate consume(ShuffleDescriptor partition, int subpartition)
            throws IOException {
        InputGateDeploymentDescriptor input =
                new InputGateDeploymentDescriptor(
                        partition
                                .getResultPartitionID()
                                .getPartitionId()
                                .getIntermediateDataSetID(),
                        ResultPartitionType.BLOCKING,
                        subpartition,
                        new ShuffleDescriptorAndIndex[] {
                            new ShuffleDescriptorAndIndex(partition, 0)
                        });
        IndexedInputGate gate =
                environment
                        .createInputGates(newTask(), (result, id, callback) -> {}, List.of(input))
                        .iterator()
                        .next();
        opened.push(gate);
        gate.setup();
        gate.requestPartitions();
        return gate;
    }

    @Override
    public void close() throws Exception {
        IOUtils.closeAll(opened);
    }

    private static JobMasterGateway unreachableJobMaster() {
        return (JobMasterGateway)
                Proxy.newProxyInstance(
                        JobMasterGateway.class.getClassLoader(),
                        new Class<?>[] {JobMasterGateway.class},
                        (proxy, method, arguments) -> {
                            throw new UnsupportedOperationException(method.getName());
                        });
    }

    private ShuffleIOOwnerContext newTask() {
        return environment.createShuffleIOOwnerContext(
                "Task", ExecutionAttemptID.randomId(), new UnregisteredMetricsGroup());
    }
}
