package io.tieredshuffle.serve;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.rig.Node;
import io.tieredshuffle.rig.Setup;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class CatalogsTest {
    @Test
    void aShardHasExactlyThePartitionsThatWereAddedAndNotRemoved(@TempDir Path folder)
            throws Exception {
        Random random = new Random(0);
        Setup setup = new Setup(folder, random);
        List<Ticket> shards = Stream.generate(Ticket::random).limit(4).toList();
        Catalogs catalogs = new Catalogs();
        List<Catalog> held = new ArrayList<>();
        try (Node node = new Node(setup)) {
            for (int number = 0; number < 300; number++) {
                if (held.isEmpty() || random.nextBoolean()) {
                    Ticket shard = shards.get(random.nextInt(shards.size()));
                    Output output =
                            new Output(
                                    setup.run, null, shard, number, Output.Durability.NONE, true);
                    Catalog added = new Catalog(output, node.tiers, new Indexes(node.tiers));
                    catalogs.add(added);
                    held.add(added);
                    assertThat(catalogs.find(shard, number)).contains(added);
                    assertThat(catalogs.find(withWrongSecret(shard), number)).isEmpty();
                } else {
                    Catalog removed = held.remove(random.nextInt(held.size()));
                    catalogs.remove(removed);
                    // An expiry and a release can both remove a partition.
                    catalogs.remove(removed);
                }

                assertThat(catalogs.all()).containsExactlyInAnyOrderElementsOf(held);
                for (Ticket shard : shards) {
                    List<Catalog> expected =
                            held.stream().filter(each -> each.output.ticket.equals(shard)).toList();
                    assertThat(catalogs.of(shard)).containsExactlyInAnyOrderElementsOf(expected);
                    assertThat(catalogs.of(withWrongSecret(shard))).isEmpty();
                    assertThat(catalogs.heldAmong(shards).contains(shard))
                            .isEqualTo(!expected.isEmpty());
                }
            }
        }
    }

    private static Ticket withWrongSecret(Ticket shard) {
        byte[] bytes = shard.toBytes();
        bytes[Ticket.BYTES - 1] ^= 1;
        return Ticket.read(ByteBuffer.wrap(bytes));
    }
}
