package io.tieredshuffle.disk;

/** Where a batch lies. */
final class StoredBatch {
    final DataFile file;
    final int position;
    final int size;

    StoredBatch(DataFile file, int position, int size) {
        this.file = file;
        this.position = position;
        this.size = size;
    }

    long end() {
        return (long) position + size;
    }

    boolean contains(int offset, int length) {
        return offset >= 0 && length >= 0 && length <= size - offset;
    }
}
