package io.tieredshuffle.flink.jobmanager;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.tieredshuffle.flink.Descriptors;
import io.tieredshuffle.flink.Shard;
import io.tieredshuffle.rig.DataPort;
import io.tieredshuffle.rig.Node;
import io.tieredshuffle.rig.Seeds;
import io.tieredshuffle.rig.Setup;
import io.tieredshuffle.serve.Output;
import io.tieredshuffle.transport.Peers;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.flink.runtime.clusterframework.types.ResourceID;
import org.apache.flink.runtime.executiongraph.ExecutionAttemptID;
import org.apache.flink.runtime.io.network.partition.ResultPartitionType;
import org.apache.flink.runtime.shuffle.ProducerDescriptor;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class LivenessTest {
    @Test
    void aTaskManagerIsGoneWhenItDiesAndNotWhenOneConnectionFallsSilent(@TempDir Path folder)
            throws Exception {
        Setup setup =
                new Setup(folder, new Random(0))
                        .set("heartbeat.timeout", "2 s")
                        .set("heartbeat.interval", "1 s");
        JobData job = new JobData(setup.run.job());
        List<Shard> gone = new CopyOnWriteArrayList<>();
        try (Node node = new Node(setup);
                Peers peers = new Peers(node.tiers)) {
            DataPort port = node.port();
            Shard shard = shardAt(port, setup);
            new Liveness(
                            node.tiers.timer(),
                            new Producers(peers, node.tiers.timer()),
                            job,
                            gone::add)
                    .watch(shard);
            await().atMost(Seeds.DEADLINE).until(() -> port.requests() >= 2);

            port.silenceConnections();
            await().atMost(Seeds.DEADLINE).until(() -> node.metric("reconnects") > 0);
            assertThat(gone).isEmpty();

            port.die();
            await().atMost(Seeds.DEADLINE).until(() -> gone.contains(shard));
        } finally {
            job.leave();
        }
    }

    private static Shard shardAt(DataPort port, Setup setup) {
        return Descriptors.first(
                        Descriptors.partition(ResultPartitionType.BLOCKING, 1),
                        new ProducerDescriptor(
                                ResourceID.generate(),
                                ExecutionAttemptID.randomId(),
                                port.address().getAddress(),
                                port.address().getPort()),
                        setup.run,
                        Output.Durability.DRAINABLE,
                        Map.of())
                .shard;
    }
}
