package io.tieredshuffle.rig;

import static io.tieredshuffle.rig.Seeds.pick;

import io.tieredshuffle.api.TierFactory;
import io.tieredshuffle.config.Settings;
import java.nio.file.Path;
import java.util.List;
import java.util.Random;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Whatever is written is read, with no error, as long as one tier takes each batch in the end. */
class RoundTripTest {
    @Test
    void whatIsReadEqualsWhatWasWrittenAndEveryBufferIsReturned(@TempDir Path folder) {
        Seeds.run(
                300,
                folder,
                RoundTripTest::trial,
                "memory.bytesRead",
                "disk.bytesRead",
                "remote.bytesRead",
                "disk.recovered.switches",
                "packs",
                "disk.writers.bytesMoved",
                "memory.memory.bytesMoved");
    }

    private static Set<String> trial(Random random, Path folder) throws Exception {
        Setup setup = Exchange.randomSetup(random, folder);
        Settings settings = setup.settings();
        List<TierFactory> tiers = List.copyOf(settings.tiers().keySet());
        for (TierFactory tier : tiers) {
            Faults writes = ((FaultyFactory) tier).writes;
            if (tier == tiers.get(tiers.size() - 1)) {
                writes.add(Fault.FULL_FOR_NOW, 0.2, random.nextInt(3));
            } else {
                for (Fault fault :
                        List.of(Fault.FULL, Fault.ERROR, Fault.LATE_ERROR, Fault.UNCHECKED)) {
                    writes.add(fault, pick(random, 0.0, 0.0, 0.1, 0.4), Integer.MAX_VALUE);
                }
            }
        }
        for (FaultyFactory tier : List.of(setup.disk, setup.remote)) {
            tier.writes.add(Fault.SLOW, pick(random, 0.0, 0.3), Integer.MAX_VALUE);
            tier.reads.add(Fault.SLOW, pick(random, 0.0, 0.3), Integer.MAX_VALUE);
        }
        try (Exchange exchange = new Exchange(random, setup, false)) {
            return exchange.run((task, error) -> false);
        }
    }
}
