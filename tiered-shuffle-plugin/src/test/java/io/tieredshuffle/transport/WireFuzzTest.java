package io.tieredshuffle.transport;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertInstanceOf;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.code_intelligence.jazzer.junit.FuzzTest;

import io.tieredshuffle.api.Run;
import io.tieredshuffle.api.testing.TestBatch;
import io.tieredshuffle.buffer.ReadBuffer;
import io.tieredshuffle.config.Settings;
import io.tieredshuffle.format.Checksums;
import io.tieredshuffle.format.DamagedException;
import io.tieredshuffle.format.Ending;
import io.tieredshuffle.format.Listing;
import io.tieredshuffle.format.Location;
import io.tieredshuffle.format.Mutants;
import io.tieredshuffle.runtime.Tiers;
import io.tieredshuffle.serve.Catalog;
import io.tieredshuffle.serve.Registry;
import io.tieredshuffle.serve.Ticket;

import org.apache.flink.api.common.JobID;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.metrics.groups.UnregisteredMetricsGroup;
import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBuf;
import org.apache.flink.shaded.netty4.io.netty.buffer.ByteBufUtil;
import org.apache.flink.shaded.netty4.io.netty.buffer.Unpooled;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelHandlerContext;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelInboundHandler;
import org.apache.flink.shaded.netty4.io.netty.channel.ChannelInboundHandlerAdapter;
import org.apache.flink.shaded.netty4.io.netty.channel.embedded.EmbeddedChannel;
import org.apache.flink.shaded.netty4.io.netty.handler.codec.DecoderException;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.provider.MethodSource;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.ProtocolException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/**
 * Gives any bytes to both ends of a connection. They may end it, but only with a checked error, and
 * leave no call waiting and no buffer held. The first byte says how the stream is cut into reads,
 * and if it is odd the checksums are repaired.
 */
class WireFuzzTest {
    private static final Ticket TICKET = Ticket.read(ByteBuffer.allocate(Ticket.BYTES));
    private static final Run RUN = Run.start(new JobID(), Instant.now(), Duration.ofHours(1));
    private static final Location BATCH = new Location(0, 0, 1, 64, 0, Location.NO_TIER, 0);
    private static final Duration TIMEOUT = Duration.ofMinutes(1);

    private static Tiers tiers;
    private static Registry registry;

    @BeforeAll
    static void start(@TempDir Path home) throws IOException {
        Map<String, String> options =
                Map.of(
                        "tiered-shuffle.tiers",
                        "memory, remote",
                        "tiered-shuffle.remote.home-path",
                        home.toUri().toString());
        Settings settings = new Settings(Configuration.fromMap(options));
        tiers = Tiers.open(settings, new UnregisteredMetricsGroup());
        registry = new Registry(tiers);
    }

    @AfterAll
    static void stop() {
        tiers.close();
    }

    static Stream<byte[]> streams() {
        Listing listing = new Listing(List.of(BATCH), 1, Ending.DRAIN);
        return Mutants.of(
                List.of(
                        stream(
                                Frame.request(Frame.LOCATE, 0, TICKET, 0, 0, 0),
                                Frame.request(Frame.LOCATE, 1, TICKET, 0, 0, 1),
                                Frame.request(Frame.FETCH, 2, TICKET, 0, 4, 20),
                                Frame.request(Frame.DISCARD, 3, TICKET, 0),
                                Frame.request(Frame.RELEASE, 4, TICKET)),
                        stream(
                                Frame.encode(Frame.LISTING, 0, listing.bytes(), listing::write),
                                Frame.data(1, 16),
                                Unpooled.wrappedBuffer(new byte[16]),
                                Frame.empty(Frame.HEARTBEAT, 0),
                                Frame.empty(Frame.DONE, 2)),
                        stream(
                                Frame.empty(Frame.UNKNOWN, 0),
                                Frame.failure(1, new IOException("no")))));
    }

    @MethodSource("streams")
    @FuzzTest(maxDuration = "10m")
    void wire(byte[] input) {
        if (input == null || input.length == 0) {
            return;
        }
        byte[] stream = Arrays.copyOfRange(input, 1, input.length);
        if ((input[0] & 1) == 1) {
            repair(ByteBuffer.wrap(stream));
        }
        int readBytes = 1 + (Byte.toUnsignedInt(input[0]) >> 1);
        toProducer(stream, readBytes);
        toConsumer(stream, readBytes);
    }

    private static void toProducer(byte[] stream, int readBytes) {
        Catalog catalog = registry.create(RUN, TICKET, false);
        try {
            new TestBatch(0, new byte[BATCH.size]).offerTo(catalog.in(tiers.all().get(0))).join();
            catalog.commit(BATCH);
            feed(new Session(registry, TIMEOUT), stream, readBytes);
            assertTrue(catalog.awaited().isEmpty());
        } finally {
            registry.delete(catalog);
        }
        assertEquals(0, tiers.memory().usedBytes());
    }

    private static void toConsumer(byte[] stream, int readBytes) {
        ReadBuffer sink = new ReadBuffer(() -> {}, ByteBuffer.allocate(16));
        Call fetch = new Call(Frame.FETCH, TICKET, sink, 0, 0, 16);
        List<Call> calls =
                List.of(
                        new Call(Frame.LOCATE, TICKET, null, 0, 0, 0),
                        fetch,
                        new Call(Frame.RELEASE, TICKET, null));
        Connection connection =
                new Connection(InetSocketAddress.createUnresolved("producer", 1), TIMEOUT, TIMEOUT);
        calls.forEach(connection::send);
        feed(connection, stream, readBytes);
        for (Call call : calls) {
            assertTrue(call.answer.isDone());
            Throwable error = call.answer.handle((listing, failure) -> failure).join();
            if (error != null) {
                assertInstanceOf(IOException.class, error);
            }
        }
        assertTrue(fetch.answer.isCompletedExceptionally() || sink.remaining() == 0);
    }

    private static void feed(ChannelInboundHandler end, byte[] stream, int readBytes) {
        Witness witness = new Witness(end);
        EmbeddedChannel channel = new EmbeddedChannel(new FrameDecoder(), witness);
        List<ByteBuf> reads = new ArrayList<>();
        for (int at = 0; at < stream.length && channel.isOpen(); at += readBytes) {
            ByteBuf read =
                    Unpooled.copiedBuffer(stream, at, Math.min(readBytes, stream.length - at));
            reads.add(read);
            channel.writeInbound(read);
        }
        channel.finishAndReleaseAll();
        reads.forEach(read -> assertEquals(0, read.refCnt()));
        for (Throwable error : witness.errors) {
            if (!(error instanceof ProtocolException || error instanceof DamagedException)) {
                throw new AssertionError(error);
            }
        }
        assertFalse(channel.isOpen());
    }

    private static void repair(ByteBuffer stream) {
        long at = Frame.HELLO_BYTES;
        while (at + Integer.BYTES <= stream.limit()) {
            int start = (int) at;
            int length = stream.getInt(start);
            if (length < 9 || at + length + Integer.BYTES > stream.limit()) {
                return;
            }
            stream.putInt(start + length, Checksums.of(stream, start, start + length));
            at += length + Integer.BYTES;
            if (stream.get(start + 4) == Frame.DATA) {
                at += Integer.toUnsignedLong(stream.getInt(start + 9));
            }
        }
    }

    private static byte[] stream(ByteBuf... frames) {
        ByteBuf all = Unpooled.buffer().writeByte(21).writeBytes(Frame.hello());
        Arrays.stream(frames).forEach(all::writeBytes);
        return ByteBufUtil.getBytes(all);
    }

    /** Stands in for an end, to see the errors that it would only log. */
    private static final class Witness extends ChannelInboundHandlerAdapter {
        final List<Throwable> errors = new ArrayList<>();
        private final ChannelInboundHandler end;

        Witness(ChannelInboundHandler end) {
            this.end = end;
        }

        @Override
        public void channelRead(ChannelHandlerContext context, Object message) throws Exception {
            end.channelRead(context, message);
        }

        @Override
        public void channelInactive(ChannelHandlerContext context) throws Exception {
            end.channelInactive(context);
        }

        @Override
        public void exceptionCaught(ChannelHandlerContext context, Throwable error)
                throws Exception {
            errors.add(error instanceof DecoderException ? error.getCause() : error);
            end.exceptionCaught(context, error);
        }
    }
}
