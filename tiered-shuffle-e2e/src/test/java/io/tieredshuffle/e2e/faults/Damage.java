package io.tieredshuffle.e2e.faults;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;

/** What can happen to a stored file. */
enum Damage {
    FLIPPED_BIT,
    CUT,
    DELETED,
    /** It has the bytes of another partition's file, which are intact in themselves. */
    MISPLACED;

    /** Damages the file in place, so that whoever has it open sees the damage. */
    void apply(Path file, Path another) throws IOException {
        byte[] bytes = Files.readAllBytes(file);
        switch (this) {
            case FLIPPED_BIT -> {
                bytes[bytes.length / 2] ^= 1;
                Files.write(file, bytes);
            }
            case CUT -> Files.write(file, Arrays.copyOf(bytes, bytes.length / 2));
            case DELETED -> Files.delete(file);
            case MISPLACED -> Files.write(file, Files.readAllBytes(another));
        }
    }
}
