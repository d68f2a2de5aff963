package io.tieredshuffle.rig;

import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNotEquals;
import static org.junit.jupiter.api.Assertions.assertSame;

import io.tieredshuffle.buffer.NetworkPool;
import io.tieredshuffle.config.RemoteMode;
import io.tieredshuffle.config.Settings;
import io.tieredshuffle.flink.task.TestCodecs;
import io.tieredshuffle.format.Codec;
import io.tieredshuffle.format.RunKey;
import io.tieredshuffle.read.Source;
import io.tieredshuffle.serve.Catalog;
import io.tieredshuffle.serve.Output;
import io.tieredshuffle.serve.Producer;
import io.tieredshuffle.serve.Ticket;
import io.tieredshuffle.write.Compressor;
import io.tieredshuffle.write.WriteClient;
import io.tieredshuffle.write.WriteListener;
import java.io.IOException;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import java.util.function.IntFunction;
import org.jspecify.annotations.Nullable;

/** Writes a script as one partition, and deletes it if that fails, as Flink has a task do. */
public final class Writing extends Task {
    public enum Mode {
        BLOCKING,
        HYBRID_FULL,
        HYBRID_SELECTIVE
    }

    public final Output output;
    public final Pool pool;
    final Script script;
    final boolean durable;
    final boolean drainable;

    private final Node node;
    private final Mode mode;
    private final int codec;
    private final CompletableFuture<Catalog> catalog = new CompletableFuture<>();
    private final CompletableFuture<Void> deleted = new CompletableFuture<>();
    private final AtomicLong reported = new AtomicLong();
    private IntFunction<Codec> codecs = TestCodecs::create;
    private volatile boolean released;

    private volatile boolean blocked;

    public Writing(Node node, Script script, Mode mode, int codec) {
        this(node, script, mode, codec, Ticket.random(), 0);
    }

    /** Writes one partition of a shard. */
    public Writing(Node node, Script script, Mode mode, int codec, Ticket ticket, int number) {
        this.node = node;
        this.script = script;
        this.mode = mode;
        this.codec = codec;
        Settings settings = node.tiers.settings();
        durable =
                settings.inForce(settings.mode()) == RemoteMode.MIRROR
                        && mode != Mode.HYBRID_SELECTIVE;
        drainable = settings.isDrained() && mode != Mode.HYBRID_SELECTIVE;
        Output.Durability durability =
                durable
                        ? Output.Durability.MIRRORED
                        : drainable ? Output.Durability.DRAINABLE : Output.Durability.NONE;
        RunKey key = settings.isEncrypted() ? node.setup.key : null;
        output = new Output(node.setup.run, key, ticket, number, durability, node.setup.allToAll);
        pool = node.newPool(settings.partitionBuffers() - NetworkPool.PAGES_FETCHED_AHEAD);
    }

    public void compressWith(Codec instead) {
        codecs = id -> instead;
    }

    /** Describes some subpartitions to a consumer on a node. */
    public Reading.Input input(Node consumer, int first, int last) {
        boolean settled = mode == Mode.BLOCKING;
        Source source =
                new Source(
                        consumer.reach(node),
                        output,
                        settled,
                        node.setup.broadcast ? consumer.broadcasts : null);
        return new Reading.Input(script, source, first, last);
    }

    /** Describes some subpartitions to a consumer that finds no producer, and so asks the store. */
    Reading.Input stored(Node consumer, int first, int last) {
        return new Reading.Input(
                script, new Source(consumer.registry, output, true, null), first, last);
    }

    /** Describes all subpartitions to a consumer whose calls fail with what a function gives. */
    Reading.Input failing(Function<String, @Nullable IOException> failureOfMethod) {
        InvocationHandler handler =
                (proxy, method, arguments) -> {
                    IOException failure = failureOfMethod.apply(method.getName());
                    return failure == null
                            ? method.invoke(node.registry, arguments)
                            : CompletableFuture.failedFuture(failure);
                };
        Producer producer =
                (Producer)
                        Proxy.newProxyInstance(
                                getClass().getClassLoader(),
                                new Class<?>[] {Producer.class},
                                handler);
        return new Reading.Input(
                script, new Source(producer, output, true, null), 0, script.subpartitions - 1);
    }

    /** What the task's metrics would show. */
    public long reportedBytes() {
        return reported.get();
    }

    /** Tells whether the writer is waiting for a tier. */
    public boolean isBlocked() {
        return blocked;
    }

    /** The task must have started. */
    public Catalog catalog() {
        return Objects.requireNonNull(catalog.getNow(null));
    }

    /** Deletes the partition, now or as soon as it is there. */
    public void release() {
        released = true;
        delete();
    }

    boolean wasReleased() {
        return released;
    }

    /** Done when the partition is released, or the task has failed. */
    CompletableFuture<Void> deleted() {
        return deleted;
    }

    @Override
    public void run() throws IOException {
        catalog.complete(node.registry.create(output));
        Listener listener = new Listener();
        try (WriteClient client =
                new WriteClient(
                        "Producer",
                        catalog(),
                        node.tiers,
                        node.mover,
                        pool,
                        script.subpartitions,
                        mode == Mode.HYBRID_SELECTIVE,
                        new Compressor(codec, /* byColumn= */ true, codecs),
                        listener)) {
            onCancel(client::close);
            writeAll(client);
            reached(1);
            long[] rawBytes = client.finish(script.ending);
            assertArrayEquals(script.rawBytes(), rawBytes);
            assertEquals(Arrays.stream(rawBytes).sum(), reportedBytes());
        } catch (IOException e) {
            delete();
            throw e;
        }
        assertFalse(listener.waiting);
    }

    private void delete() {
        deleted.complete(null);
        catalog.thenAccept(node.registry::delete);
    }

    private void writeAll(WriteClient client) throws IOException {
        for (int i = 0; i < script.items.size(); i++) {
            reached((double) i / script.items.size());
            Script.Item item = script.items.get(i);
            int start = i % 3;
            byte[] lent = new byte[start + item.bytes().length + 1];
            ByteBuffer bytes = ByteBuffer.wrap(lent).position(start).put(item.bytes());
            bytes.flip().position(start);
            if (item.isEvent()) {
                client.writeEvent(bytes, item.pausing());
            } else {
                client.write(item.subpartition(), bytes);
            }
            // Flink puts the next record in the same array.
            Arrays.fill(lent, (byte) -1);
        }
    }

    private final class Listener implements WriteListener {
        private final Thread writer = Thread.currentThread();
        boolean waiting;

        @Override
        public void encoded(int blocks, long rawBytes, long storedBytes) {
            assertSame(writer, Thread.currentThread());
            reported.addAndGet(rawBytes);
        }

        @Override
        public void blocked(boolean now) {
            assertSame(writer, Thread.currentThread());
            assertNotEquals(waiting, now);
            waiting = now;
            blocked = now;
        }
    }
}
