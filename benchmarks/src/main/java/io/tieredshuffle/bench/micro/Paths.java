package io.tieredshuffle.bench.micro;

import java.util.List;
import org.apache.flink.annotation.Internal;
import org.apache.flink.runtime.deployment.ResultPartitionDeploymentDescriptor;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.OperationsPerInvocation;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.TearDown;

/** The whole way from a partition to the disk tier, and from there to a gate in this process. */
@Internal
@State(Scope.Thread)
@SuppressWarnings("NullAway.Init") // JMH calls open().
public class Paths {
    private static final int MEBIBYTES = 64;
    private static final int SUBPARTITIONS = 8;

    @Param({"32", "1024"})
    public int recordBytes;

    private Records records;
    private Node node;
    private ResultPartitionDeploymentDescriptor stored;

    @Setup
    public void open() throws Exception {
        records = new Records(recordBytes, SUBPARTITIONS);
        node = new Node(Micro.temporary());
        stored = produce();
    }

    @TearDown
    public void close() throws Exception {
        node.close();
    }

    @Benchmark
    @OperationsPerInvocation(MEBIBYTES)
    public void write() throws Exception {
        node.release(produce());
    }

    @Benchmark
    @OperationsPerInvocation(MEBIBYTES)
    public void read() throws Exception {
        long bytes = 0;
        for (int i = 0; i < SUBPARTITIONS; i++) {
            bytes += node.read(List.of(stored), i);
        }
        if (bytes != (long) MEBIBYTES * Records.MIB) {
            throw new IllegalStateException("Got " + bytes + " bytes of " + MEBIBYTES + " MiB");
        }
    }

    private ResultPartitionDeploymentDescriptor produce() throws Exception {
        var descriptor = node.register(SUBPARTITIONS);
        node.write(descriptor, partition -> records.emit(MEBIBYTES, partition::emitRecord));
        return descriptor;
    }
}
