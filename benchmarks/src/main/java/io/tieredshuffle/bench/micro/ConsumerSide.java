package io.tieredshuffle.bench.micro;

import io.tieredshuffle.bench.job.Content;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.flink.configuration.MemorySize;
import org.apache.flink.runtime.clusterframework.types.ResourceID;
import org.apache.flink.runtime.deployment.ResultPartitionDeploymentDescriptor;
import org.apache.flink.runtime.executiongraph.IndexRange;
import org.apache.flink.runtime.io.network.partition.ResultPartition;

/**
 * One gate of a large job. One TaskManager stands in for all its producers' TaskManagers: it keeps
 * a shard for each, with only this gate's records, in batches of the size of its slices.
 */
final class ConsumerSide {
    /** A wide partition's blocks are about this large at most. */
    private static final int MAX_WIDE_BLOCK_BYTES = 16 << 10;

    private static final int MIN_BLOCK_BYTES = 4 << 10;

    /** One reading takes only seconds, so the median of several counts. */
    private static final int READINGS = 5;

    record Shape(
            int channels,
            int taskManagers,
            int rawMebibytes,
            int sliceBytes,
            MemorySize networkMemory) {}

    /** The CPU time and the heap include what the producers take to serve the gate. */
    record Result(Shape shape, long storedBytes, double cpuSeconds, long requests, long heap) {}

    private ConsumerSide() {}

    static Result measure(Shape shape, Path temporary) throws Exception {
        Map<String, String> options = ProducerSide.optionsOf(shape.networkMemory);
        options.put("tiered-shuffle.tiers", "disk");
        if (shape.taskManagers > 1) {
            int blockBytes =
                    Integer.highestOneBit(Math.min(MAX_WIDE_BLOCK_BYTES, 2 * shape.sliceBytes));
            options.put(
                    "taskmanager.memory.segment-size", Math.max(MIN_BLOCK_BYTES, blockBytes) + "b");
        }
        CountingDisk disk = new CountingDisk(spec -> spec.withSegmentBytes(shape.sliceBytes));
        Master master = new Master(options, List.of(disk));
        Node node = new Node(temporary, master, shape.networkMemory);
        try (PortRelay relay = new PortRelay(node.port())) {
            int recordsEach =
                    (int)
                            ((long) shape.rawMebibytes
                                    * Records.MIB
                                    / ProducerSide.RECORD_BYTES
                                    / shape.channels);
            var gate =
                    master.describeGates(write(shape, master, node, relay, recordsEach))
                            .apply(new IndexRange(0, 0));
            long expected = (long) recordsEach * shape.channels * ProducerSide.RECORD_BYTES;

            // The first reading compiles the code, and stops halfway to look at the heap.
            long idle = Usage.settledHeap();
            AtomicLong heap = new AtomicLong();
            node.read(gate, expected / 2, () -> heap.set(Usage.liveHeap() - idle));

            List<Result> readings = new ArrayList<>();
            while (readings.size() < READINGS) {
                long requests = relay.requests();
                CountingDisk.Counts counts = disk.counts();
                double cpu = relay.cpuSecondsOfTheRest();
                long got = node.read(gate, () -> {});
                if (got != expected) {
                    throw new IOException("The gate got " + got + " bytes of " + expected);
                }
                readings.add(
                        new Result(
                                shape,
                                disk.counts().since(counts).sliceBytes(),
                                relay.cpuSecondsOfTheRest() - cpu,
                                relay.requests() - requests,
                                heap.get()));
            }
            readings.sort(Comparator.comparingDouble(Result::cpuSeconds));
            return readings.get(READINGS / 2);
        } finally {
            node.close();
            master.close();
        }
    }

    private static List<ResultPartitionDeploymentDescriptor> write(
            Shape shape, Master master, Node node, PortRelay relay, int recordsEach)
            throws Exception {
        List<ResultPartitionDeploymentDescriptor> partitions = new ArrayList<>();
        for (int i = 0; i < shape.channels; i++) {
            ResourceID taskManager = new ResourceID("producer-" + i % shape.taskManagers);
            partitions.add(master.register(taskManager, relay.port(), 1));
        }
        Slots.run(
                Runtime.getRuntime().availableProcessors(),
                Slots.inOrder(shape.channels),
                channel -> node.write(partitions.get(channel), out -> fill(out, recordsEach)));
        return partitions;
    }

    private static void fill(ResultPartition partition, int records) throws IOException {
        ByteBuffer record = ByteBuffer.allocate(ProducerSide.RECORD_BYTES);
        for (long i = 0; i < records; i++) {
            Content.TEXT.fill(i * record.capacity(), record.array(), 0);
            partition.emitRecord(record.clear().putInt(0, record.capacity() - Integer.BYTES), 0);
        }
    }
}
