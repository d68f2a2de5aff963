package io.tieredshuffle.write;

import io.tieredshuffle.ShuffleOptions;
import io.tieredshuffle.api.TierSpec;
import io.tieredshuffle.buffer.PageAccount;
import io.tieredshuffle.format.Block;
import io.tieredshuffle.format.Ending;
import io.tieredshuffle.runtime.OpenTier;
import io.tieredshuffle.runtime.Tiers;
import io.tieredshuffle.serve.Catalog;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import org.apache.flink.core.memory.MemorySegment;

/**
 * Encodes blocks, and decides where one batch ends and the next begins. Not thread-safe.
 *
 * <p>A consumer of several subpartitions reads a batch's blocks in a row, so no other block may
 * come between the pieces of a record. A record thus lies within one batch, or has its batches to
 * itself.
 *
 * <p>A consumer's blocks in one batch are one read of the disk. So that those are not tiny, a wide
 * partition borrows idle network buffers, gathers far more than a batch, and then cuts that into
 * batches by ranges of subpartitions.
 */
final class Sealer {
    /** Keeps offsets far from overflow, and the wait for one write short. */
    private static final int MAX_BATCH_BYTES = 256 << 20;

    /** A wide partition's batches have this size, unless the shuffle memory allows larger ones. */
    private static final int USUAL_BATCH_BYTES = 16 << 20;

    /** What a partition would like to gather for each subpartition. */
    private static final int LOAN_BYTES_EACH = 80 << 10;

    private static final int MAX_LOAN_BYTES = 512 << 20;

    /** With fewer subpartitions, a share of the shuffle memory is enough. */
    private static final int MIN_SUBPARTITIONS_TO_BORROW = 32;

    /**
     * Borrowed buffers get this long to come back by being stored, before the heap stands in for
     * them.
     */
    private static final Duration RECALL_PATIENCE = Duration.ofSeconds(1);

    private final Catalog catalog;
    private final Tiers tiers;
    private final Dispatcher dispatcher;
    private final PageAccount account;
    private final Compressor compressor;
    private final PendingBlocks pending;
    private final MemorySegment scratch;
    private final long[] rawBytes;
    private final int maxBatchBytes;

    /** What makes a batch for a transient tier, or 0 if this partition may use none. */
    private final int transientBytes;

    private int nextSegmentId;

    /** The last block is a piece of a record that goes on. */
    private boolean midRecord;

    private boolean borrows;
    private long lastWithoutRecall;
    private long lastCut;
    private int unreportedBlocks;
    private long unreportedBytes;
    private long unreportedStoredBytes;

    Sealer(
            Catalog catalog,
            Tiers tiers,
            Dispatcher dispatcher,
            PageAccount account,
            Compressor compressor,
            int subpartitions,
            boolean readOnce) {
        this.catalog = catalog;
        this.tiers = tiers;
        this.dispatcher = dispatcher;
        this.account = account;
        this.compressor = compressor;
        scratch = account.setAside();
        lastCut = now();
        lastWithoutRecall = lastCut;
        pending = new PendingBlocks(account, catalog.output, subpartitions);
        rawBytes = new long[subpartitions];
        long usualBytes = Math.max(USUAL_BATCH_BYTES, tiers.settings().sharedMemoryBytes() / 4);
        maxBatchBytes =
                tiers.all().stream()
                        .mapToInt(open -> open.tier.maxBatchBytes())
                        .reduce((int) Math.min(usualBytes, MAX_BATCH_BYTES), Math::min);
        List<OpenTier> transients = readOnce ? tiers.of(TierSpec.Kind.TRANSIENT) : List.of();
        transientBytes = transients.isEmpty() ? 0 : transients.get(0).spec.segmentBytes();
    }

    /** Makes room for one block. Unless it may wait for tiers, it can fail to. */
    boolean makeRoom(int bytes, boolean mayWait) throws IOException {
        dispatcher.checkHealthy();
        long space = PendingBlocks.space(bytes, 1);
        long start = now();
        while (true) {
            long seen = dispatcher.completions();
            boolean idle = dispatcher.isIdle();
            boolean fits = pending.fits(space, 1, limit());
            if (fits && pending.reserve(space)) {
                return true;
            }
            // Starting a loan can take a moment, which the shared timer does not have.
            if (!fits && mayWait && startBorrowing()) {
                continue;
            }
            // While a write is under way its pages will come back, and a short batch would be dear.
            if (!pending.isClear() && (!fits || idle)) {
                cut();
            } else if (mayWait) {
                dispatcher.awaitCompletion(seen);
                start = idle ? start : now();
                checkNotStuck(start);
            } else {
                return false;
            }
        }
    }

    /** Encodes whole records or an event, after {@link #makeRoom}. */
    void add(int subpartition, int kind, ByteBuffer raw) {
        int before = pending.bytes(subpartition);
        encode(subpartition, kind, raw);
        cutIfDue(subpartition, before);
    }

    /** Encodes a record that is larger than a block, through a spare page. */
    void addLarge(int subpartition, ByteBuffer record, MemorySegment spare) throws IOException {
        int pieceBytes = Block.maxRawBytes(spare.size());
        int pieces = (record.remaining() - 1) / pieceBytes + 1;
        long space = PendingBlocks.space(record.remaining(), pieces);
        boolean withinBatch =
                pending.bytes(subpartition) + space <= maxBatchBytes && reserve(space, pieces);
        if (!withinBatch) {
            cut();
        }
        int firstSegmentId = nextSegmentId;
        int atStart = pending.bytes(subpartition);
        while (record.hasRemaining()) {
            int bytes = Math.min(pieceBytes, record.remaining());
            if (!withinBatch) {
                makeRoom(bytes, true);
            }
            int before = pending.bytes(subpartition);
            spare.put(0, record, bytes);
            int kind = record.hasRemaining() ? Block.PIECE : Block.RECORDS;
            encode(subpartition, kind, spare.wrap(0, bytes));
            if (!withinBatch) {
                cutIfDue(subpartition, before);
            }
        }
        if (withinBatch) {
            cutIfDue(subpartition, atStart);
        } else if (nextSegmentId != firstSegmentId) {
            cut();
        }
    }

    boolean usesTransientTier() {
        return transientBytes > 0;
    }

    boolean hasBlocks(int subpartition) {
        return pending.bytes(subpartition) > 0;
    }

    /** Tells whether waiting consumers are due a batch of the tier next in line. */
    boolean isOverdue() {
        return now() - lastCut >= dispatcher.nextInLine().maxDelay().toNanos();
    }

    /** Hands a subpartition's blocks to a transient tier, if its consumer is there to take them. */
    void offer(int subpartition) {
        if (usesTransientTier()
                && hasBlocks(subpartition)
                && catalog.waiters.isConnected(subpartition)) {
            noteRecord();
            UUID partition = catalog.id().id();
            if (dispatcher.offer(
                    pending.seal(partition, nextSegmentId, subpartition, subpartition))) {
                forgetSealed(subpartition);
            }
        }
    }

    /** Sends all blocks on their way. */
    void cut() {
        cut(false);
    }

    /** Tells whether other tasks need the buffers that the pending blocks lie in. */
    boolean isLoanRecalled() {
        return account.isLoanRecalled();
    }

    /**
     * Gives back what Flink has recalled, if tiers have not stored it in time. Call it now and
     * then.
     */
    void returnOverdueLoan() {
        if (!isLoanRecalled()) {
            lastWithoutRecall = now();
        } else if (now() - lastWithoutRecall >= RECALL_PATIENCE.toNanos()) {
            pending.returnRecalledPages();
        }
    }

    /** Ends the batch after a pausing event. */
    void pause() {
        cut();
        catalog.boundaries.pauseAfter(nextSegmentId - 1);
    }

    private void cut(boolean last) {
        if (pending.isEmpty()) {
            return;
        }
        for (int i = 0; usesTransientTier() && i < rawBytes.length; i++) {
            offer(i);
        }
        if (!pending.isEmpty()) {
            List<SealedBatch> batches =
                    pending.sealAll(catalog.id().id(), nextSegmentId, maxBatchBytes);
            pending.clear();
            for (SealedBatch batch : batches) {
                noteRecord();
                nextSegmentId++;
                if (last && batch.segmentId == 0 && batches.size() == 1) {
                    dispatcher.storeWhole(batch);
                } else {
                    dispatcher.store(batch);
                }
            }
        }
        lastCut = now();
    }

    /** Sends one subpartition's blocks on their way, while the others go on gathering. */
    private void cutAlone(int subpartition) {
        noteRecord();
        SealedBatch batch =
                pending.seal(catalog.id().id(), nextSegmentId, subpartition, subpartition);
        forgetSealed(subpartition);
        dispatcher.store(batch);
    }

    private void forgetSealed(int subpartition) {
        nextSegmentId++;
        pending.remove(subpartition);
        if (pending.isEmpty()) {
            pending.clear();
        }
    }

    /** A partition that fits one batch never borrows. Tells whether this one has just begun to. */
    private boolean startBorrowing() {
        if (borrows || rawBytes.length < MIN_SUBPARTITIONS_TO_BORROW) {
            return false;
        }
        borrows = true;
        account.borrow(Math.min(MAX_LOAN_BYTES, (long) rawBytes.length * LOAN_BYTES_EACH));
        return true;
    }

    /** Waits until all is stored, and ends the partition. */
    void finish(Ending ending) throws IOException {
        cut(/* last= */ true);
        dispatcher.awaitIdle();

        catalog.finish(ending, nextSegmentId, rawBytes);
    }

    long[] rawBytes() {
        return rawBytes.clone();
    }

    /** The timer encodes blocks too, but only the writing thread may touch its task's metrics. */
    void report(WriteListener listener) {
        if (unreportedBlocks > 0) {
            listener.encoded(unreportedBlocks, unreportedBytes, unreportedStoredBytes);
            unreportedStoredBytes = 0;
            unreportedBlocks = 0;
            unreportedBytes = 0;
        }
    }

    void close() {
        pending.clear();
        account.giveBack(scratch);
    }

    /**
     * Half the share, so that one batch fills while the one before is written. Of a loan it is
     * nearly all, as the size of the reads is worth a short wait.
     */
    private int limit() {
        long bytes = Math.min(account.shareBytes() / 2, maxBatchBytes);
        return (int) (Math.max(bytes, account.pageBytes()) + account.loanBytes() / 8 * 7);
    }

    /** Reserves space in this batch, waiting for the writes under way if need be. */
    private boolean reserve(long space, int blocks) throws IOException {
        dispatcher.checkHealthy();
        while (pending.fits(space, blocks, limit())) {
            long seen = dispatcher.completions();
            boolean idle = dispatcher.isIdle();
            if (pending.reserve(space)) {
                return true;
            } else if (idle) {
                break;
            }
            dispatcher.awaitCompletion(seen);
        }
        return false;
    }

    private void checkNotStuck(long since) throws IOException {
        if (now() - since > tiers.timeouts().io().toNanos()) {
            throw new IOException(
                    "A write that timed out still holds the partition's memory: a disk or store"
                            + " hangs ("
                            + ShuffleOptions.IO_TIMEOUT.key()
                            + ").");
        }
    }

    private void encode(int subpartition, int kind, ByteBuffer raw) {
        midRecord = kind == Block.PIECE;
        int bytes = raw.remaining();
        ByteBuffer compressed =
                compressor.compress(raw, kind == Block.RECORDS || kind == Block.LAST, scratch);
        int stored = pending.add(subpartition, kind, compressor.lastCodecId(), bytes, compressed);
        rawBytes[subpartition] += bytes;
        unreportedBlocks++;
        unreportedBytes += bytes;
        unreportedStoredBytes += stored;
        tiers.meters().rawBytes.inc(bytes);
        tiers.meters().storedBytes.inc(stored);
    }

    private void cutIfDue(int subpartition, int bytesBefore) {
        // After a decline, the next offer comes a whole segment later.
        if (usesTransientTier()
                && pending.bytes(subpartition) / transientBytes > bytesBefore / transientBytes) {
            offer(subpartition);
        }
        if (pending.bytes(subpartition)
                < Math.min(dispatcher.nextInLine().segmentBytes(), maxBatchBytes)) {
            return;
        }
        // A hot key must not make every other consumer's reads small.
        if (account.loanBytes() > 0) {
            cutAlone(subpartition);
        } else {
            cut();
        }
    }

    private long now() {
        return tiers.clock().relativeTimeNanos();
    }

    /** Call it before the next segment ID is offered to a tier. */
    private void noteRecord() {
        catalog.boundaries.setEndsInRecord(nextSegmentId, midRecord);
    }
}
