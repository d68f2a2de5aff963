package io.tieredshuffle.e2e.harness;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.SplittableRandom;

/** Records that can be checked alone: producer, index and key, then bytes that follow from them. */
public final class Records {
    /** The size of the smallest record. */
    public static final int MIN_SIZE = 16;

    private Records() {}

    /** Creates a record. Unless it is to be compressible, its bytes are random. */
    static byte[] create(int producer, int index, int key, int size, boolean compressible) {
        byte[] record = new byte[size];
        new SplittableRandom(id(producer, index) * 31 + size).nextBytes(record);
        if (compressible) {
            Arrays.fill(record, size / 4, size, (byte) index);
        }
        ByteBuffer.wrap(record).putInt(producer).putInt(index).putInt(key).putInt(size);
        return record;
    }

    /** Returns the subtask that produced a record. */
    public static int producer(byte[] record) {
        return ByteBuffer.wrap(record).getInt(0);
    }

    /** Returns the place of a record among those of its producer. */
    public static int index(byte[] record) {
        return ByteBuffer.wrap(record).getInt(4);
    }

    /** Returns the key of a record. */
    public static int key(byte[] record) {
        return ByteBuffer.wrap(record).getInt(8);
    }

    /** Returns a number whose sum over many records tells which records they were. */
    static long digest(int producer, int index) {
        return new SplittableRandom(id(producer, index)).nextLong();
    }

    static long id(int producer, int number) {
        return ((long) producer << 32) | number;
    }
}
