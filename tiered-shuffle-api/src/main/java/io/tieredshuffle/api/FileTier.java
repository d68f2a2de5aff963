package io.tieredshuffle.api;

import java.nio.channels.FileChannel;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.annotation.PublicEvolving;

/** A local tier whose bytes lie in files, which lets them go to a socket without a copy. */
@PublicEvolving
public interface FileTier extends Tier {
    /**
     * As {@link #read}, but lends the place in the file. It fails if the file is too short. If the
     * future was cancelled, the tier closes the span itself.
     */
    CompletableFuture<Span> lend(PartitionId partition, long address, int offset, int length);

    /** Keeps a file open, even past its partition's release, until the borrower closes it. */
    interface Span extends AutoCloseable {
        /** Shared with others: read it by position, and never from a thread that is interrupted. */
        FileChannel file();

        long position();

        @Override
        void close();
    }
}
