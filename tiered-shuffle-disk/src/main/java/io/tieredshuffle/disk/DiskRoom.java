package io.tieredshuffle.disk;

import io.tieredshuffle.api.MovableTier.Room;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/** Adds up one look at every folder. A file system counts once, and a failed folder not at all. */
final class DiskRoom {
    private final Map<Reserve.Volume, Long> rooms = new HashMap<>();

    private DiskRoom() {}

    static CompletableFuture<Room> look(List<Folder> folders, Quota quota) {
        CompletableFuture<DiskRoom> sum = CompletableFuture.completedFuture(new DiskRoom());
        for (Folder folder : folders) {
            sum = sum.thenCombine(folder.lookAtRoom(), DiskRoom::add);
        }
        return sum.thenApply(all -> new Room(Math.min(all.writable(), quota.room()), all.shared()));
    }

    private DiskRoom add(Map<Reserve.Volume, Long> look) {
        rooms.putAll(look);
        return this;
    }

    /** A disk that is past its reserve takes no room from the others. */
    private long writable() {
        long room = rooms.values().stream().mapToLong(bytes -> Math.max(0, bytes)).sum();
        return room > 0 ? room : rooms.values().stream().mapToLong(Long::longValue).sum();
    }

    /** Flink spreads its files evenly over its directories, so the fullest disk sets the limit. */
    private long shared() {
        long least = Long.MAX_VALUE;
        int disks = 0;
        for (Map.Entry<Reserve.Volume, Long> room : rooms.entrySet()) {
            if (room.getKey().sharedWithOperators) {
                least = Math.min(least, room.getValue());
                disks++;
            }
        }
        return disks > 0 && least > 0 ? least * disks : least;
    }
}
