package io.tieredshuffle.bench.job;

import java.nio.ByteBuffer;
import java.util.SplittableRandom;
import org.apache.flink.annotation.Internal;

/**
 * What records are filled with. Each kind is made once in a process and then copied from, so that
 * making data costs little beside shuffling it. It repeats after 4 MiB, far beyond LZ4's window.
 */
@Internal
public enum Content {
    /** Words of uneven frequency. LZ4 stores them in about 0.36 of their size. */
    TEXT,
    /** Bytes that no codec shrinks. */
    NOISE;

    private static final int PERIOD = 4 << 20;

    /** Fills the target from an offset on, with the bytes at a position of the endless content. */
    public void fill(long position, byte[] target, int offset) {
        byte[] source = this == TEXT ? Samples.TEXT : Samples.NOISE;
        int from = Math.floorMod(position, PERIOD);
        for (int at = offset; at < target.length; from = 0) {
            int length = Math.min(target.length - at, PERIOD - from);
            System.arraycopy(source, from, target, at, length);
            at += length;
        }
    }

    private static final class Samples {
        static final byte[] TEXT = text();
        static final byte[] NOISE = noise();

        private static byte[] text() {
            SplittableRandom random = new SplittableRandom(7);
            byte[][] vocabulary = new byte[400][];
            for (int i = 0; i < vocabulary.length; i++) {
                byte[] word = new byte[random.nextInt(5, 20)];
                for (int letter = 0; letter < word.length - 1; letter++) {
                    word[letter] = (byte) random.nextInt('a', 'z' + 1);
                }
                word[word.length - 1] = ' ';
                vocabulary[i] = word;
            }
            ByteBuffer text = ByteBuffer.allocate(PERIOD);
            while (text.hasRemaining()) {
                double rank = Math.pow(random.nextDouble(), 3);
                byte[] word = vocabulary[(int) (rank * vocabulary.length)];
                text.put(word, 0, Math.min(word.length, text.remaining()));
            }
            return text.array();
        }

        private static byte[] noise() {
            byte[] noise = new byte[PERIOD];
            new SplittableRandom(7).nextBytes(noise);
            return noise;
        }
    }
}
