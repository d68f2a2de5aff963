package io.tieredshuffle.rig;

import static io.tieredshuffle.rig.Seeds.pick;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.read.LostPartitionException;
import io.tieredshuffle.serve.Catalog;
import io.tieredshuffle.serve.UnknownPartitionException;
import io.tieredshuffle.serve.UnreachableException;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Two nodes exchange data over loopback under random faults. See {@link Exchange} for the checks.
 */
class SimulationTest {
    private static final Fault[] ERRORS = {
        Fault.ERROR, Fault.LATE_ERROR, Fault.UNCHECKED, Fault.FATAL
    };

    @Test
    void everyExchangeIsRightOrFailsWithReasonAndLeavesNothing(@TempDir Path folder) {
        Seeds.run(
                400,
                folder,
                (random, own) -> new Simulation(random, own).run(),
                "whole",
                "a producer fails",
                "a consumer fails",
                "memory.bytesRead",
                "disk.bytesRead",
                "remote.bytesRead",
                "checksumFailures",
                "reconnects",
                "cancel a producer",
                "cancel a consumer",
                "release",
                "release the local copy",
                "packs",
                "disk.drain.bytesMoved",
                "drain and kill",
                "kill");
    }

    private static final class Simulation {
        private final Random random;
        private final Setup setup;

        /** Consumers give up on an absent producer at once, where a job would wait a minute. */
        private final boolean impatient;

        /** The I/O timeout is so short that a busy machine can reach it too. */
        private final boolean hangs;

        private final boolean storeReadsFail;
        private final boolean quota;
        private volatile boolean killed;

        Simulation(Random random, Path folder) {
            this.random = random;
            setup = Exchange.randomSetup(random, folder);
            hangs = oneIn(40);
            storeReadsFail = oneIn(10);
            // Without the store, a consumer would sit out all its patience for a dead producer.
            impatient = oneIn(10) || hangs || storeReadsFail;
            quota = oneIn(4) || setup.toString().contains("max-size");
        }

        Set<String> run() throws Exception {
            configure();
            try (Exchange exchange = new Exchange(random, setup, true)) {
                breakConnections(exchange);
                disturbTasks(exchange);
                return exchange.run(
                        (task, error) ->
                                task instanceof Writing producer
                                        ? mayFail(producer, error)
                                        : mayLose(exchange, error));
            }
        }

        private void configure() {
            if (impatient) {
                setup.patience(Duration.ofMillis(50));
            }
            if (hangs) {
                setup.set("tiered-shuffle.io-timeout", "1 s");
                FaultyFactory tier = pick(random, setup.disk, setup.remote);
                pick(random, tier.writes, tier.reads).add(Fault.HANG, 0.3, 1);
            }
            if (quota) {
                setup.set("tiered-shuffle.disk.max-size", 1 + random.nextInt(100_000));
            }
            if (oneIn(4)) {
                setup.disk.hideFiles();
            }
            sometimes(8, setup.disk.moves, ERRORS);
            sometimes(2, setup.disk.moves, Fault.SLOW);
            sometimes(3, setup.memory.writes, Fault.FULL);
            sometimes(4, setup.disk.writes, Fault.FULL);
            sometimes(4, setup.disk.writes, ERRORS);
            sometimes(10, setup.remote.writes, ERRORS);
            sometimes(20, setup.memory.reads, Fault.ERROR, Fault.FLIP);
            sometimes(8, setup.disk.reads, ERRORS);
            sometimes(8, setup.disk.reads, Fault.FLIP);
            if (storeReadsFail) {
                sometimes(1, setup.remote.reads, pick(random, Fault.FLIP, pick(random, ERRORS)));
            }
            for (FaultyFactory tier : List.of(setup.disk, setup.remote)) {
                tier.writes.add(Fault.FULL_FOR_NOW, 0.2, oneIn(4) ? 3 : 0);
                sometimes(2, tier.writes, Fault.SLOW);
                sometimes(2, tier.reads, Fault.SLOW);
            }
        }

        private void breakConnections(Exchange exchange) {
            DataPort port = exchange.home.port();
            for (int i = oneIn(3) ? 1 + random.nextInt(3) : 0; i > 0; i--) {
                port.cutAfter(random.nextInt(pick(random, 5, 40)));
            }
            if (oneIn(5)) {
                port.runOutOfMemoryAfter(random.nextInt(5));
            }
            if (oneIn(5)) {
                exchange.during(anyOf(exchange.consumers), "drop", port::dropConnections);
            }
        }

        private void disturbTasks(Exchange exchange) {
            Writing producer = anyOf(exchange.producers);
            Reading consumer = anyOf(exchange.consumers);
            if (oneIn(12)) {
                exchange.during(producer, "cancel a producer", producer::cancel);
            }
            if (oneIn(6)) {
                exchange.during(consumer, "cancel a consumer", consumer::cancel);
            }
            if (oneIn(10)) {
                exchange.during(pick(random, producer, consumer), "release", producer::release);
            }
            if (producer.durable && oneIn(4)) {
                Runnable release = producer::releaseLocalCopy;
                exchange.during(
                        consumer, "release the local copy", after(exchange.written, release));
            }
            if ((producer.durable || impatient) && oneIn(3)) {
                exchange.during(consumer, "kill", after(exchange.written, () -> kill(exchange)));
            }
            if (producer.drainable && oneIn(2)) {
                // Producers that end after the notice are saved one by one.
                exchange.during(
                        pick(random, producer, consumer),
                        "drain",
                        exchange.home.mover.drain::beforeStop);
            }
            if (producer.drainable && oneIn(2)) {
                exchange.during(
                        consumer,
                        "drain and kill",
                        after(exchange.written, () -> drainAndKill(exchange)));
            }
            // Where a partition may yet come, or its node come back, only the scheduler knows
            // better.
            boolean asksAgain =
                    exchange.mode != Writing.Mode.BLOCKING
                            || producer.durable
                            || producer.drainable;
            if (!impatient && asksAgain) {
                for (Writing each : exchange.producers) {
                    each.deleted()
                            .thenRunAsync(
                                    () -> exchange.consumers.forEach(Task::cancel), Seeds.THREADS);
                }
            }
        }

        private void drainAndKill(Exchange exchange) {
            exchange.home.mover.drain.beforeStop();
            boolean saved = exchange.home.registry.catalogs().stream().allMatch(Catalog::isSaved);
            if (saved) {
                exchange.home.port().die();
                exchange.home.registry.close();
            } else {
                assertThat(
                                killed
                                        || hangs
                                        || haveStruck()
                                        || exchange.producers.stream()
                                                .anyMatch(each -> each.deleted().isDone()))
                        .as("A drain has a reason to fail")
                        .isTrue();
            }
        }

        private boolean haveStruck() {
            return setup.remote.writes.haveStruck()
                    || setup.disk.reads.haveStruck()
                    || setup.memory.reads.haveStruck();
        }

        private void kill(Exchange exchange) {
            killed = true;
            exchange.home.port().die();
            exchange.home.registry.close();
        }

        private boolean mayFail(Writing producer, IOException error) {
            if (producer.isCancelled() || producer.wasReleased() || hangs) {
                return true;
            }
            boolean hasStore = setup.settings().tiers().containsKey(setup.remote);
            boolean hasDisk = setup.settings().tiers().containsKey(setup.disk);
            boolean storeFails = !hasStore || setup.remote.writes.haveStruck();
            boolean diskFails = !hasDisk || quota || setup.disk.writes.haveStruck();
            return producer.durable
                    ? storeFails
                    : storeFails && diskFails && error.getMessage().startsWith("No tier can take");
        }

        private boolean mayLose(Exchange exchange, IOException error) {
            if (!(error instanceof LostPartitionException lost)) {
                return false;
            }
            Writing producer = exchange.producers.get(lost.channel);
            boolean absent =
                    lost.getCause() instanceof UnreachableException
                            || lost.getCause() instanceof UnknownPartitionException
                            || lost.getMessage().endsWith("has no manifest of it.");
            boolean localCopyFails =
                    killed || setup.disk.reads.haveStruck() || setup.memory.reads.haveStruck();
            return producer.deleted().isDone()
                    || hangs
                    || setup.remote.reads.haveStruck()
                    || (impatient && absent)
                    || (localCopyFails && !producer.durable);
        }

        private static Runnable after(CompletableFuture<?> first, Runnable action) {
            return () -> first.thenRun(action).join();
        }

        private void sometimes(int odds, Faults faults, Fault... kinds) {
            if (oneIn(odds)) {
                faults.add(
                        pick(random, kinds),
                        pick(random, 0.05, 0.3, 1.0),
                        pick(random, 1, 5, Integer.MAX_VALUE));
            }
        }

        private <T> T anyOf(List<T> all) {
            return all.get(random.nextInt(all.size()));
        }

        private boolean oneIn(int odds) {
            return random.nextInt(odds) == 0;
        }
    }
}
