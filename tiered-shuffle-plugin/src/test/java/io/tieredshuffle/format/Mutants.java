package io.tieredshuffle.format;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;

/** The inputs of a fuzz target: where Jazzer starts, and all that a regression run tries. */
public final class Mutants {
    private static final int EACH = 40;

    private Mutants() {}

    /** Returns the valid inputs, and for each some that are changed, cut or made longer. */
    public static Stream<byte[]> of(List<byte[]> valid) {
        Random random = new Random(1);
        List<byte[]> inputs = new ArrayList<>(valid);
        for (byte[] original : valid) {
            for (int i = 0; i < EACH; i++) {
                int length = i % 4 == 0 ? 1 + random.nextInt(2 * original.length) : original.length;
                byte[] mutant = Arrays.copyOf(original, length);
                mutant[random.nextInt(length)] ^= (byte) (1 + random.nextInt(255));
                inputs.add(mutant);
            }
        }
        return inputs.stream();
    }
}
