package io.tieredshuffle.flink.jobmanager;

import static org.awaitility.Awaitility.await;

import io.tieredshuffle.flink.Descriptors;
import io.tieredshuffle.flink.Shard;
import io.tieredshuffle.flink.TieredDescriptor;
import io.tieredshuffle.rig.Setup;
import io.tieredshuffle.runtime.Tiers;
import io.tieredshuffle.serve.Output;
import io.tieredshuffle.transport.Peers;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.flink.runtime.clusterframework.types.ResourceID;
import org.apache.flink.runtime.io.network.partition.ResultPartitionType;
import org.apache.flink.runtime.shuffle.PartitionDescriptor;
import org.apache.flink.runtime.shuffle.ProducerDescriptor;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class LossWatchTest {
    /** It may be alive, behind a firewall, and a release must not cost it all its output. */
    @Test
    void aTaskManagerThatHasNeverAnsweredKeepsItsPartitions(@TempDir Path folder) throws Exception {
        Setup setup = new Setup(folder, new Random(0));
        PartitionDescriptor edge = Descriptors.partition(ResultPartitionType.BLOCKING, 1);
        ProducerDescriptor unreachable = Descriptors.producer(ResourceID.generate());
        Shard shard =
                Descriptors.first(
                                edge, unreachable, setup.run, Output.Durability.DRAINABLE, Map.of())
                        .shard;
        JobData job = new JobData(setup.run.job());
        List<TieredDescriptor> dropped = new CopyOnWriteArrayList<>();

        try (Tiers tiers = Tiers.openShared(setup.settings());
                Peers peers = new Peers(tiers)) {
            LossWatch watch =
                    new LossWatch(
                            tiers,
                            new Producers(peers, tiers.timer()),
                            job,
                            (lost, certain) -> dropped.addAll(lost));
            TieredDescriptor first = job.shards.describe(edge, unreachable, () -> shard);
            watch.registered(first);
            watch.registered(job.shards.describe(edge, unreachable, () -> shard));

            watch.released(first);

            await().during(Duration.ofSeconds(2)).until(dropped::isEmpty);
            job.leave();
        }
    }
}
