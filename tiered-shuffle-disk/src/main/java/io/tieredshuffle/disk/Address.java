package io.tieredshuffle.disk;

/** A batch's address: its folder's index in the top 16 bits, and its position in the file below. */
final class Address {
    private static final int POSITION_BITS = 48;

    private Address() {}

    static long of(int folder, long position) {
        return ((long) folder << POSITION_BITS) | position;
    }

    static int folder(long address) {
        return (int) (address >>> POSITION_BITS);
    }

    static long position(long address) {
        return address & ((1L << POSITION_BITS) - 1);
    }
}
