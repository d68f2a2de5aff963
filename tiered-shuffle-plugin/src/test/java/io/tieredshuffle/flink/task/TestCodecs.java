package io.tieredshuffle.flink.task;

import io.tieredshuffle.format.Codec;
import java.util.List;

/** Gives the tests of other packages the real codecs. */
public final class TestCodecs {
    public static final List<Integer> IDS = List.of(Codec.NONE, Codec.LZ4, Codec.ZSTD, Codec.LZO);

    private TestCodecs() {}

    public static Codec create(int id) {
        return Codecs.create(id);
    }
}
