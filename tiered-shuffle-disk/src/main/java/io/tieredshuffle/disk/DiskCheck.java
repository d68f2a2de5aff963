package io.tieredshuffle.disk;

import io.tieredshuffle.api.Findings;
import io.tieredshuffle.api.Options;
import io.tieredshuffle.api.TierContext;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.HashSet;
import java.util.Set;
import java.util.regex.Pattern;

/** Says what each directory could take, without creating it: the tool may run as another user. */
final class DiskCheck {
    private static final Set<String> IN_MEMORY = Set.of("tmpfs", "ramfs");
    private static final Pattern OVER_NETWORK = Pattern.compile("nfs.*|cifs|smb.*|fuse\\..*");

    private final TierContext context;
    private final Reserve reserve;
    private final Findings findings;
    private final Set<Reserve.Volume> volumes = new HashSet<>();

    DiskCheck(TierContext context, DiskIo io, Findings findings) {
        this.context = context;
        this.findings = findings;
        reserve = new Reserve(io, context);
    }

    void run() {
        for (Path dir : DiskOptions.dirs(context.configuration())) {
            try {
                check(dir);
            } catch (IOException e) {
                findings.error(
                        String.format(
                                "%s cannot be used: %s. It must be writable, and have working file"
                                        + " locks (%s).",
                                dir, e, DiskOptions.DIRS.key()));
            }
        }
        long quota =
                new Quota(DiskOptions.maxSize(context.configuration()), context.stagingBytes())
                        .limit();
        if (quota == 0) {
            findings.warn(
                    "Staged uploads take all of " + DiskOptions.MAX_SIZE.key() + ". Raise it.");
        } else if (quota > 0) {
            findings.note(
                    String.format(
                            "%s lets each TaskManager keep %s, and stage %s for upload.",
                            DiskOptions.MAX_SIZE.key(),
                            Options.formatBytes(quota),
                            Options.formatBytes(context.stagingBytes())));
        }
    }

    private void check(Path dir) throws IOException {
        Path existing = dir;
        while (!Files.exists(existing) && existing.getParent() != null) {
            existing = existing.getParent();
        }
        Path file = Files.createTempFile(existing, "tiered-shuffle-check-", null);
        try (FileChannel channel = FileChannel.open(file, StandardOpenOption.WRITE)) {
            channel.tryLock();
        } finally {
            Files.delete(file);
        }

        Reserve.Volume volume = reserve.volumeOf(existing);
        String free = Options.formatBytes(volume.probe(existing).free);
        if (!volumes.add(volume)) {
            findings.note(dir + " shares its disk with a directory above.");
        } else if (volume.room() > 0) {
            findings.note(
                    String.format(
                            "%s has %s usable, of %s free.",
                            dir, Options.formatBytes(volume.room()), free));
        } else {
            findings.warn(
                    String.format(
                            "%s can take nothing now: the %s that are free are reserved. Make room,"
                                    + " or lower %s.",
                            dir, free, DiskOptions.RESERVED_RATIO.key()));
        }

        String type = Files.getFileStore(existing).type();
        if (IN_MEMORY.contains(type)) {
            findings.warn(
                    dir + " is on " + type + ", so its files count against a container's memory.");
        } else if (OVER_NETWORK.matcher(type).matches()) {
            findings.warn(
                    dir
                            + " is on "
                            + type
                            + ". If other hosts use it and cannot see this host's file locks, they"
                            + " delete its data as abandoned.");
        }
    }
}
