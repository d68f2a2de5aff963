package io.tieredshuffle.remote;

import io.tieredshuffle.api.Findings;
import io.tieredshuffle.api.Options;
import io.tieredshuffle.api.TierContext;
import io.tieredshuffle.remote.store.FileSystemConnector;
import io.tieredshuffle.remote.store.HomePath;
import io.tieredshuffle.remote.store.Staging;
import java.io.File;

/** The traps that a probe of the store from one idle machine does not meet. */
final class RemoteCheck {
    private RemoteCheck() {}

    static void run(HomePath home, TierContext context, Findings findings) {
        if (home.scheme().equals("file")) {
            findings.note("Every JobManager and TaskManager must have " + home + " mounted.");
        }
        FileSystemConnector connector = FileSystemConnector.to(home, context.configuration());
        connector.readWarning().ifPresent(findings::warn);
        Staging staging = connector.staging();
        if (staging.isOnHeap()) {
            findings.note(
                    "Uploads are staged in up to "
                            + Options.formatBytes(staging.capacity(0))
                            + " of heap, and need no disk.");
        }
        long needed = context.stagingBytes() + context.stagingHeadroom();
        for (String dir : staging.folders()) {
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
}
