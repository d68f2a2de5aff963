package io.tieredshuffle.remote.compat;

import java.lang.reflect.Field;
import java.util.Map;
import java.util.Optional;
import org.apache.flink.annotation.Internal;
import org.apache.flink.core.fs.FileSystem;
import org.apache.flink.core.fs.FileSystemFactory;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Tells which factory serves a scheme. The only public way on Flink 1.20 is to start the job's own
 * file system, which may reach the network and fixes the identity that the job then uses.
 */
@Internal
public final class FileSystemRegistry {
    private static final Logger LOG = LoggerFactory.getLogger(FileSystemRegistry.class);

    private FileSystemRegistry() {}

    /** Gives nothing if no factory is registered, or if this Flink does not let us look. */
    public static Optional<FileSystemFactory> factoryOf(String scheme) {
        try {
            Field factories = FileSystem.class.getDeclaredField("FS_FACTORIES");
            factories.setAccessible(true);
            Map<?, ?> byScheme = (Map<?, ?>) factories.get(null);
            return Optional.ofNullable((FileSystemFactory) byScheme.get(scheme));
        } catch (ReflectiveOperationException | RuntimeException e) {
            LOG.warn("Cannot tell which plugin serves {}://.", scheme, e);
            return Optional.empty();
        }
    }
}
