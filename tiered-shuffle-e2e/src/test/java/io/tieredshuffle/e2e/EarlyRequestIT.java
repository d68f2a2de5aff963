package io.tieredshuffle.e2e;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;

import com.esotericsoftware.kryo.serializers.DefaultSerializers;
import io.tieredshuffle.e2e.harness.Cable;
import io.tieredshuffle.e2e.harness.Checker;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Shared;
import io.tieredshuffle.e2e.harness.Traffic;
import java.io.Serializable;
import java.util.List;
import java.util.Map;
import org.apache.flink.api.common.serialization.SerializerConfigImpl;
import org.apache.flink.runtime.execution.ExecutionState;
import org.junit.jupiter.api.Test;

/** A hybrid consumer asks for a partition that its producer has not set up yet. */
class EarlyRequestIT {
    @Test
    void theRequestIsServedOnceThePartitionExists() throws Exception {
        try (Cluster cluster = Cluster.tiered().taskManagers(0).start();
                Cable first = new Cable(cluster, Map.of());
                Cable second = new Cable(cluster, Map.of())) {
            for (Mode mode : List.of(Mode.HYBRID_FULL, Mode.HYBRID_SELECTIVE)) {
                Traffic traffic = new Traffic(cluster);
                long receivedBefore = first.received() + second.received();
                Latch producer = new Latch();
                var environment = cluster.batch(mode, Map.of());
                ((SerializerConfigImpl) environment.getConfig().getSerializerConfig())
                        .addDefaultKryoSerializer(Void.class, new Delay(new Shared<>(producer)));
                Data data = new Data(1, 5000, 100);
                // One consumer shares the producer's TaskManager, and two are on the other.
                new Checker("check", data).consume(Data.byKey(data.produce(environment)), 3);
                Job job = cluster.submit(environment);

                producer.awaitArrivals(1);
                job.awaitSubtasks("check", 3, ExecutionState.RUNNING);
                eventually().until(() -> first.received() + second.received() > receivedBefore);
                producer.open();

                data.verify(job.await(), "check", 1);
                traffic.assertCarried(data.bytes());
            }
        }
    }

    /**
     * Holds the producer. A task deserializes the job's Kryo serializers before it sets up its
     * partitions, and runs no other code of the job that early.
     */
    private static final class Delay extends DefaultSerializers.IntSerializer
            implements Serializable {
        private static final long serialVersionUID = 1;

        private final Shared<Latch> latch;

        Delay(Shared<Latch> latch) {
            this.latch = latch;
        }

        private Object readResolve() throws InterruptedException {
            if (Thread.currentThread().getName().contains("produce")) {
                latch.get().pass();
            }
            return this;
        }
    }
}
