package io.tieredshuffle.remote;

import java.lang.reflect.Field;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.MemorySize;
import org.apache.flink.core.fs.FileSystem;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Where the file system keeps an upload until it is sent, and how much room that takes. */
final class Staging {
    static final String CURE =
            "Make room there or, with flink-s3-fs-hadoop, stage in memory: set"
                    + " s3.fast.upload.buffer: array and s3.multipart.size: 8M";

    private static final Logger LOG = LoggerFactory.getLogger(Staging.class);
    private static final long DEFAULT_PART_BYTES = 64L << 20;
    private static final long SMALLEST_PART_BYTES = 5L << 20;
    private static final long MEMORY_BYTES = 64L << 20;

    private enum Place {
        NOWHERE,
        DISK,
        MEMORY
    }

    private final Place place;
    private final long partBytes;

    private Staging(Place place, long partBytes) {
        this.place = place;
        this.partBytes = partBytes;
    }

    static Staging of(Home home, Configuration configuration) {
        if (!home.isObjectStore()) {
            return new Staging(Place.NOWHERE, 0);
        }
        long partBytes =
                hadoopSettings(home, configuration, "multipart.size").stream()
                        .mapToLong(Staging::parsePartBytes)
                        .max()
                        .orElse(DEFAULT_PART_BYTES);
        List<String> buffers = hadoopSettings(home, configuration, "fast.upload.buffer");
        boolean inMemory =
                !buffers.isEmpty()
                        && Set.of("array", "bytebuffer").containsAll(buffers)
                        && isServedByHadoopPlugin(home.scheme());
        return new Staging(inMemory ? Place.MEMORY : Place.DISK, partBytes);
    }

    boolean isOnDisk() {
        return place == Place.DISK;
    }

    /** The Hadoop plugin starts an upload only if a whole part would fit on the disk. */
    long headroom() {
        return isOnDisk() ? partBytes : 0;
    }

    /** What an upload of this size takes up. In memory, parts are allocated whole. */
    long weight(int size) {
        if (place == Place.MEMORY) {
            return (size + partBytes - 1) / partBytes * partBytes;
        }
        return isOnDisk() ? size : 0;
    }

    /** The most that the uploads under way may weigh together. */
    long capacity(long stagingBytes) {
        if (place == Place.MEMORY) {
            return MEMORY_BYTES;
        }
        return stagingBytes > 0 ? stagingBytes : Long.MAX_VALUE;
    }

    /** The plugin takes a setting under three prefixes, in no fixed order, and for one bucket. */
    static List<String> hadoopSettings(Home home, Configuration configuration, String key) {
        if (!home.scheme().startsWith("s3")) {
            return List.of();
        }
        List<String> ofBucket = values(configuration, "bucket." + home.authority() + "." + key);
        return ofBucket.isEmpty() ? values(configuration, key) : ofBucket;
    }

    private static List<String> values(Configuration configuration, String key) {
        return Stream.of("s3.", "s3a.", "fs.s3a.")
                .map(prefix -> configuration.getString(prefix + key, "").strip())
                .filter(value -> !value.isEmpty())
                .collect(Collectors.toList());
    }

    private static long parsePartBytes(String value) {
        try {
            return Math.max(SMALLEST_PART_BYTES, MemorySize.parseBytes(value));
        } catch (IllegalArgumentException e) {
            // The setting is the plugin's, and so is the complaint.
            return DEFAULT_PART_BYTES;
        }
    }

    /** Flink 1.20 has no public way to ask this, short of starting the file system. */
    private static boolean isServedByHadoopPlugin(String scheme) {
        try {
            Field factories = FileSystem.class.getDeclaredField("FS_FACTORIES");
            factories.setAccessible(true);
            return String.valueOf(((Map<?, ?>) factories.get(null)).get(scheme))
                    .contains(".s3hadoop.");
        } catch (ReflectiveOperationException | RuntimeException e) {
            LOG.debug("Cannot tell which plugin serves {}; assuming it stages on disk", scheme, e);
            return false;
        }
    }
}
