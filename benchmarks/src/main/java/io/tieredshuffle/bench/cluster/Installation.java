package io.tieredshuffle.bench.cluster;

import java.io.File;
import java.nio.file.Path;
import org.apache.flink.annotation.Internal;

/**
 * Where the build has put the jars.
 *
 * @param target this module's build folder
 * @param plugin the jar that users put in Flink's {@code lib/}
 */
@Internal
public record Installation(Path target, Path plugin) {
    /**
     * The jobs' classes are on it too. A class loader for each job would throw away the compiled
     * code that the warm-up has paid for.
     */
    String flinkClassPath(boolean withPlugin) {
        String flink =
                target.resolve("benchmarks.jar") + File.pathSeparator + target.resolve("run/lib/*");
        return withPlugin ? plugin + File.pathSeparator + flink : flink;
    }

    Path s3Plugins() {
        return target.resolve("run/plugins");
    }

    Path s3Server() {
        return target.resolve("run/s3proxy.jar");
    }
}
