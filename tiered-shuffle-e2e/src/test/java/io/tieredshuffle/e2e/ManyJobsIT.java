package io.tieredshuffle.e2e;

import static io.tieredshuffle.e2e.harness.Cluster.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.management.UnixOperatingSystemMXBean;
import io.tieredshuffle.e2e.harness.Cluster;
import io.tieredshuffle.e2e.harness.Data;
import io.tieredshuffle.e2e.harness.Exchange;
import io.tieredshuffle.e2e.harness.Exchange.Edge;
import io.tieredshuffle.e2e.harness.Job;
import io.tieredshuffle.e2e.harness.Latch;
import io.tieredshuffle.e2e.harness.Mode;
import io.tieredshuffle.e2e.harness.Traffic;
import java.lang.management.BufferPoolMXBean;
import java.lang.management.ManagementFactory;
import java.util.List;
import java.util.Random;
import org.apache.flink.api.common.JobStatus;
import org.apache.flink.shaded.netty4.io.netty.util.internal.PlatformDependent;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** A cluster that has run and cancelled many jobs holds no more than it did before. */
class ManyJobsIT {
    private static final int JOBS = 200;
    private static final int WARM_UP_JOBS = 18;

    /** Flink's own pools start threads on demand, up to a limit. */
    private static final int LATE_THREADS = 8;

    @RegisterExtension
    static final SharedCluster TIERED =
            new SharedCluster(
                    Cluster.tiered()
                            .remoteFolder()
                            .set("tiered-shuffle.disk.max-size", "512k")
                            .set("taskmanager.memory.framework.off-heap.batch-shuffle.size", "4m"));

    private final Cluster cluster = TIERED.get();
    private final Random random = new Random(20);

    @Test
    void buffersMemoryThreadsAndFilesAreBackWhereTheyStarted() throws Exception {
        // Pools and connections are created on first use, and then kept.
        for (Mode mode : Mode.values()) {
            new Exchange(new Data(4, 8000, 1000).onProduce(Latch.together(4)), 4)
                    .mode(mode)
                    .run(cluster);
        }
        runJobs(WARM_UP_JOBS);
        long directBytes = directBytes();
        int threads = ManagementFactory.getThreadMXBean().getThreadCount();
        long openFiles = openFiles();
        Traffic traffic = new Traffic(cluster);

        runJobs(JOBS);

        for (String tier : List.of("memory", "disk", "remote")) {
            assertThat(traffic.read(tier)).as(tier).isPositive();
        }
        assertThat(cluster.taskManagers()).isEqualTo(2);
        eventually()
                .untilAsserted(
                        () -> {
                            assertThat(openFiles()).as("open files").isLessThanOrEqualTo(openFiles);
                            assertThat(Thread.getAllStackTraces().keySet())
                                    .hasSizeLessThanOrEqualTo(threads + LATE_THREADS);
                            assertThat(directBytes())
                                    .as("direct bytes")
                                    .isLessThanOrEqualTo(directBytes);
                        });
    }

    /** Cancels a third of the jobs, and waits until no buffer is in use and no file is stored. */
    private void runJobs(int count) throws Exception {
        for (int job = 0; job < count; job++) {
            int records = 100 + random.nextInt(500);
            Data data = new Data(1 + random.nextInt(3), records, 1000);
            Exchange exchange =
                    new Exchange(data, 1 + random.nextInt(3))
                            .mode(Mode.values()[random.nextInt(Mode.values().length)])
                            .edge(random.nextInt(4) == 0 ? Edge.BROADCAST : Edge.HASH);
            if (job % 3 == 0) {
                cancelAtRandom(exchange, data, records);
            } else {
                exchange.run(cluster);
            }
        }
        cluster.awaitNoLeftovers();
    }

    private void cancelAtRandom(Exchange exchange, Data data, int records) throws Exception {
        // A task is held at the chosen record, so that the job cannot outrun the cancel.
        Latch moment = new Latch();
        int stage = random.nextInt(5);
        if (stage < 3) {
            data.onProduce(moment.after(random.nextInt(records + 1)));
        } else {
            exchange.onConsume(moment.after(random.nextInt(records / 3)));
        }
        Job job = exchange.submit(cluster);
        if (stage > 0) {
            moment.awaitArrivals(1);
        }
        job.cancel();
        assertThat(job.graph().getState()).isEqualTo(JobStatus.CANCELED);
    }

    /** Netty allocates some of its memory past the JDK's count. */
    private static long directBytes() {
        // Only a collection frees the buffers that are no longer referred to.
        System.gc();
        return PlatformDependent.usedDirectMemory()
                + ManagementFactory.getPlatformMXBeans(BufferPoolMXBean.class).stream()
                        .mapToLong(BufferPoolMXBean::getMemoryUsed)
                        .sum();
    }

    private static long openFiles() {
        return ManagementFactory.getPlatformMXBean(UnixOperatingSystemMXBean.class)
                .getOpenFileDescriptorCount();
    }
}
