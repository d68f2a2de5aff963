package io.tieredshuffle.write;

import io.tieredshuffle.buffer.NetworkPool;
import io.tieredshuffle.buffer.PageAccount;
import io.tieredshuffle.format.BatchIndex;
import io.tieredshuffle.format.Block;
import io.tieredshuffle.format.Ending;
import io.tieredshuffle.move.Mover;
import io.tieredshuffle.runtime.Tiers;
import io.tieredshuffle.serve.Catalog;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.BitSet;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.ReentrantLock;
import org.apache.flink.annotation.Internal;
import org.apache.flink.configuration.TaskManagerOptions;
import org.apache.flink.core.memory.MemorySegment;
import org.apache.flink.util.Preconditions;

/**
 * Writes one partition. One thread writes, and waits when tiers are behind. A timer takes the same
 * lock, never waiting, to serve waiting consumers and to return buffers when the pool shrinks. Any
 * failure is final, as records may have been lost with it.
 */
@Internal
public final class WriteClient implements AutoCloseable {
    /**
     * How many steps it takes to empty each subpartition once. Larger steps are rarer, and cheaper.
     */
    private static final int STEPS_IN_A_TURN = 8;

    private static final Duration TICK = Duration.ofMillis(100);

    private final ReentrantLock lock = new ReentrantLock();
    private final Catalog catalog;

    private final int subpartitions;
    private final int maxBlockBytes;
    private final WriteListener listener;
    private final Dispatcher dispatcher;
    private final Accumulator accumulator;
    private final PageAccount account;
    private final MemorySegment spare;
    private final Sealer sealer;
    private final Future<?> ticks;
    private volatile boolean tickDue;
    private boolean closed;

    /** The subpartition that has gone longest without being emptied for room. */
    private int nextToEmpty;

    /**
     * Takes the pool's minimum, which may have to wait.
     *
     * @param readOnce whether each subpartition has one reader, so that transient tiers may serve
     *     it
     */
    public WriteClient(
            String owner,
            Catalog catalog,
            Tiers tiers,
            Mover mover,
            NetworkPool network,
            int subpartitions,
            boolean readOnce,
            Compressor compressor,
            WriteListener listener)
            throws IOException {
        Preconditions.checkArgument(subpartitions <= BatchIndex.MAX_SUBPARTITIONS);
        this.catalog = catalog;
        catalog.setTask(owner);
        this.subpartitions = subpartitions;
        this.listener = listener;
        int pageBytes = tiers.memory().pageBytes();
        maxBlockBytes = Block.maxRawBytes(pageBytes);

        accumulator = new Accumulator(network, pageBytes, subpartitions);
        dispatcher =
                new Dispatcher(catalog, tiers, mover, listener, this::returnBuffersWhileWaiting);
        account = new PageAccount(network, tiers.memory().writing(), () -> {});
        try {
            accumulator.open();
            int usable = tiers.settings().partitionBuffers() - NetworkPool.PAGES_FETCHED_AHEAD;
            account.fill(usable - Accumulator.OWN_PAGES);
        } catch (IOException | RuntimeException e) {
            accumulator.close();
            account.close();
            throw e;
        }
        spare = account.setAside();
        sealer =
                new Sealer(
                        catalog, tiers, dispatcher, account, compressor, subpartitions, readOnce);
        long millis =
                tiers.all().stream()
                        .mapToLong(tier -> Math.max(1, tier.spec.maxDelay().toMillis()))
                        .reduce(TICK.toMillis(), Math::min);
        ticks =
                tiers.writerTimer()
                        .scheduleWithFixedDelay(
                                this::onTimer, millis, millis, TimeUnit.MILLISECONDS);
    }

    /** How many network buffers above the minimum a partition has use for. */
    public static int wantedSpare(int pageBytes, int subpartitions) {
        return Accumulator.wantedPages(pageBytes, subpartitions) - Accumulator.OWN_PAGES;
    }

    /** Consumes one whole record. */
    public void write(int subpartition, ByteBuffer record) throws IOException {
        lock.lock();
        try {
            if (tickDue || !accumulator.tryAppend(subpartition, record)) {
                writeSlowly(subpartition, record);
            }
        } catch (Throwable e) {
            dispatcher.fail(e);
            throw e;
        } finally {
            lock.unlock();
        }
    }

    /**
     * Writes an event to every subpartition. A consumer gets it once, after all earlier records. A
     * pausing one also comes before all later records, which costs the end of a batch.
     */
    public void writeEvent(ByteBuffer event, boolean pausing) throws IOException {
        lock.lock();
        try {
            int bytes = event.remaining();
            if (bytes > maxBlockBytes) {
                throw new IOException(
                        String.format(
                                "An event of %d bytes does not fit a network buffer. Raise %s.",
                                bytes, TaskManagerOptions.MEMORY_SEGMENT_SIZE.key()));
            }
            for (int i = 0; i < subpartitions; i++) {
                encode(i, true);
                sealer.makeRoom(bytes, true);
                spare.put(0, event.duplicate(), bytes);
                sealer.add(i, pausing ? Block.PAUSING_EVENT : Block.EVENT, spare.wrap(0, bytes));
            }
            if (pausing) {
                sealer.pause();
            }
        } catch (Throwable e) {
            dispatcher.fail(e);
            throw e;
        } finally {
            lock.unlock();
        }
    }

    /**
     * Waits until tiers have confirmed everything, ends the partition and closes the client.
     *
     * @return the raw bytes of each subpartition
     */
    public long[] finish(Ending ending) throws IOException {
        lock.lock();
        try {
            dispatcher.checkHealthy();
            for (int i = 0; i < subpartitions; i++) {
                sealer.makeRoom(accumulator.length(i), true);
                sealer.add(
                        i,
                        Block.LAST,
                        accumulator.length(i) == 0
                                ? spare.wrap(0, 0)
                                : accumulator.drain(i, spare));
            }
            sealer.report(listener);
            sealer.finish(ending);
            close();
        } catch (Throwable e) {
            dispatcher.fail(e);
            throw e;
        } finally {
            lock.unlock();
        }
        // The thread that cancels the task takes the lock before it interrupts this wait.
        dispatcher.saveIfDue();
        return sealer.rawBytes();
    }

    /** Stops writing and returns the memory. Any thread may call it: it wakes the writing one. */
    @Override
    public void close() {
        ticks.cancel(false);
        dispatcher.fail(new IOException("The partition is closed."));
        lock.lock();
        try {
            returnMemory();
        } finally {
            lock.unlock();
        }
    }

    private void returnMemory() {
        if (!closed) {
            closed = true;
            accumulator.close();
            account.close();
            account.giveBack(spare);
            sealer.close();
        }
    }

    /** Does all that only some records need. */
    private void writeSlowly(int subpartition, ByteBuffer record) throws IOException {
        dispatcher.checkHealthy();
        if (record.remaining() > maxBlockBytes - accumulator.length(subpartition)) {
            encode(subpartition, true);
        }
        if (record.remaining() > maxBlockBytes) {
            sealer.addLarge(subpartition, record, spare);
        } else {
            while (!accumulator.tryAppend(subpartition, record)) {
                makeRoomToGather();
            }
        }
        if (tickDue) {
            tickDue = false;
            tick();
        }
        sealer.report(listener);
    }

    /**
     * Empties subpartitions in turn. Each is then half full on average, so blocks get nearly twice
     * as large as if all were emptied together.
     */
    private void makeRoomToGather() throws IOException {
        if (accumulator.needsResizing()) {
            encodeAll(true);
            accumulator.resize();
            return;
        }

        for (int i = 0; i <= subpartitions / STEPS_IN_A_TURN; i++) {
            encode(nextToEmpty, true);
            nextToEmpty = (nextToEmpty + 1) % subpartitions;
        }
    }

    private void returnBuffersWhileWaiting() {
        accumulator.yieldSparePages();
        sealer.returnOverdueLoan();
    }

    /** Makes a block of what a subpartition has gathered. False if that would have to wait. */
    private boolean encode(int subpartition, boolean mayWait) throws IOException {
        int bytes = accumulator.length(subpartition);
        if (bytes > 0) {
            if (!sealer.makeRoom(bytes, mayWait)) {
                return false;
            }
            sealer.add(subpartition, Block.RECORDS, accumulator.drain(subpartition, spare));
        }
        return true;
    }

    private boolean encodeAll(boolean mayWait) throws IOException {
        for (int i = 0; i < subpartitions; i++) {
            if (!encode(i, mayWait)) {
                return false;
            }
        }
        return true;
    }

    private void onTimer() {
        // The writer ticks too: a busy one seldom leaves the lock free, and a slow one has our
        // blocks to report.
        tickDue = true;
        if (lock.tryLock()) {
            try {
                tick();
            } catch (Throwable e) {
                dispatcher.fail(e);
                // An idle task learns of the failure only with its next record.
                returnMemory();
            } finally {
                lock.unlock();
            }
        }
    }

    private void tick() throws IOException {
        dispatcher.checkHealthy();
        if (accumulator.holdsTooMuch()) {
            if (encodeAll(false)) {
                accumulator.resize();
            } else {
                accumulator.yieldSparePages();
            }
        }
        if (sealer.isLoanRecalled()) {
            sealer.cut();
        }
        sealer.returnOverdueLoan();
        BitSet awaited = catalog.waiters.awaited();
        boolean heldBack = false;
        for (int i = awaited.nextSetBit(0);
                i >= 0 && i < subpartitions;
                i = awaited.nextSetBit(i + 1)) {
            if (sealer.usesTransientTier() && encode(i, false)) {
                sealer.offer(i);
            }
            heldBack |= accumulator.length(i) > 0 || sealer.hasBlocks(i);
        }
        if (heldBack && sealer.isOverdue()) {
            encodeAll(false);
            sealer.cut();
        }
    }
}
