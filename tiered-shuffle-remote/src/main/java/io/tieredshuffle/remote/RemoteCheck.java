package io.tieredshuffle.remote;

import io.tieredshuffle.api.Findings;
import io.tieredshuffle.api.Options;
import io.tieredshuffle.api.TierContext;
import java.io.File;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.ConfigurationUtils;

/** The traps that a probe of the store from one idle machine does not meet. */
final class RemoteCheck {
    private RemoteCheck() {}

    static void run(Home home, TierContext context, Findings findings) {
        if (home.scheme().equals("file")) {
            findings.note("Every JobManager and TaskManager must have " + home + " mounted.");
        }
        if (context.stagingBytes() == 0) {
            return;
        }
        long needed = context.stagingBytes() + context.stagingHeadroom();
        for (String dir : stagingDirs(home, context.configuration())) {
            File existing = new File(dir).getAbsoluteFile();
            while (!existing.exists() && existing.getParentFile() != null) {
                existing = existing.getParentFile();
            }
            long free = existing.getUsableSpace();
            String room =
                    String.format(
                            "Uploads may be staged in %s, which needs %s free and has %s.",
                            dir, Options.formatBytes(needed), Options.formatBytes(free));
            if (free < needed) {
                findings.warn(room + " " + Staging.CURE + ".");
            } else {
                findings.note(room);
            }
        }
    }

    /** Without a setting, the defaults of all file systems count. */
    private static Set<String> stagingDirs(Home home, Configuration configuration) {
        Set<String> dirs = new TreeSet<>();
        for (String key : List.of("buffer.dir", "staging-directory")) {
            Staging.hadoopSettings(home, configuration, key)
                    .forEach(value -> dirs.addAll(List.of(ConfigurationUtils.splitPaths(value))));
        }
        if (dirs.isEmpty()) {
            dirs.add("/tmp");
            dirs.add(System.getProperty("java.io.tmpdir"));
            Stream.of(ConfigurationUtils.parseTempDirectories(configuration))
                    .limit(1)
                    .forEach(dirs::add);
        }
        return dirs;
    }
}
