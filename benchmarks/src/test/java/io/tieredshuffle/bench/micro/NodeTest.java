package io.tieredshuffle.bench.micro;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class NodeTest {
    @TempDir Path folder;

    @Test
    void recordsAreSpreadEvenlyAndAllComeBack() throws Exception {
        Node node = new Node(folder);
        try {
            var descriptor = node.register(2);
            node.write(descriptor, partition -> new Records(32, 2).emit(2, partition::emitRecord));
            long first = node.read(List.of(descriptor), 0);
            assertThat(first).isBetween(1_000_000L, 1_100_000L);
            assertThat(node.read(List.of(descriptor), 1)).isEqualTo(2L * Records.MIB - first);
            node.release(descriptor);
            node.awaitDeletion();
        } finally {
            node.close();
        }
        assertThat(folder).isEmptyDirectory();
    }
}
