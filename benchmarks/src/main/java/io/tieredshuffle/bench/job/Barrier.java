package io.tieredshuffle.bench.job;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.apache.flink.annotation.Internal;

/** Holds a job's consumers before their first read, until the driver lets them go. */
@Internal
public record Barrier(Path folder) {
    private static final String PARAMETER = "barrier";
    private static final long POLL_MILLIS = 10;

    /** The job parameters that make a job stop here. */
    public Map<String, String> parameters() {
        return Map.of(PARAMETER, folder.toString());
    }

    public boolean holdsConsumers() {
        return Files.exists(folder.resolve("reached")) && !isOpen();
    }

    public void open() throws IOException {
        Files.createFile(folder.resolve("open"));
    }

    /** A consumer calls it, and waits if its job has a barrier. Cancelling the task ends that. */
    static void pass(Map<String, String> parameters) throws IOException, InterruptedException {
        String folder = parameters.get(PARAMETER);
        if (folder != null) {
            Barrier barrier = new Barrier(Path.of(folder));
            Files.write(barrier.folder.resolve("reached"), new byte[0]);
            while (!barrier.isOpen()) {
                TimeUnit.MILLISECONDS.sleep(POLL_MILLIS);
            }
        }
    }

    private boolean isOpen() {
        return Files.exists(folder.resolve("open"));
    }
}
