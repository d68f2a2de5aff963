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
    String flinkClassPath(boolean withPlugin) {
        String flink = target.resolve("run/lib/*").toString();
        return withPlugin ? plugin + File.pathSeparator + flink : flink;
    }

    /** It is submitted with each job, as a user's jar is, so the JVM compiles each job anew. */
    Path jobs() {
        return target.resolve("benchmarks.jar");
    }

    Path s3Plugins() {
        return target.resolve("run/plugins");
    }

    Path s3Server() {
        return target.resolve("run/s3proxy.jar");
    }
}
