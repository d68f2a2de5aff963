package io.tieredshuffle.transport;

import io.tieredshuffle.buffer.PageRun;
import io.tieredshuffle.buffer.ReadBuffer;
import io.tieredshuffle.format.Listing;
import io.tieredshuffle.format.Query;
import io.tieredshuffle.format.Slice;
import io.tieredshuffle.format.Varints;
import io.tieredshuffle.serve.Producer;
import io.tieredshuffle.serve.Ticket;
import io.tieredshuffle.serve.UnreachableException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.RejectedExecutionException;
import java.util.function.Consumer;

/** A producer in another process: each method is one call. */
final class RemoteProducer implements Producer {
    private final Consumer<Call<?>> peer;
    private final boolean mirrored;

    RemoteProducer(Consumer<Call<?>> peer, boolean mirrored) {
        this.peer = peer;
        this.mirrored = mirrored;
    }

    @Override
    public CompletableFuture<Listing> locate(Ticket ticket, Query query) {
        return send(
                new Call<>(
                        Frame.LOCATE,
                        ticket,
                        mirrored,
                        query::write,
                        in -> Listing.read(in, query.cursors.size(), Errors::read)));
    }

    @Override
    public CompletableFuture<Void> fetch(Ticket ticket, List<Slice> slices, PageRun into) {
        ReadBuffer buffer = ReadBuffer.of(into, 0, (int) Slice.bytes(slices));
        Call<Void> call =
                command(Frame.FETCH, ticket, out -> out.list(slices, Slice::write)).into(buffer);
        call.answer.whenComplete((done, error) -> buffer.close());
        return send(call);
    }

    @Override
    public void discard(Ticket ticket, int partition, int segmentId) {
        // If this is lost, the partition's release frees the memory.
        send(command(Frame.DISCARD, ticket, out -> out.number(partition).number(segmentId)));
    }

    @Override
    public CompletableFuture<Boolean> release(Ticket ticket, int partition) {
        return send(
                new Call<>(
                        Frame.RELEASE,
                        ticket,
                        mirrored,
                        out -> out.number(partition),
                        Varints.Reader::flag));
    }

    @Override
    public void reportLoss(Ticket ticket, int damagedPack) {
        send(command(Frame.REPORT_LOSS, ticket, out -> out.number(damagedPack)));
    }

    @Override
    public CompletableFuture<Boolean> takeReport(Ticket ticket) {
        return send(
                new Call<>(Frame.TAKE_REPORT, ticket, mirrored, out -> {}, Varints.Reader::flag));
    }

    @Override
    public CompletableFuture<List<Integer>> findLost(Ticket ticket) {
        return send(
                new Call<>(
                        Frame.FIND_LOST,
                        ticket,
                        mirrored,
                        out -> {},
                        in -> in.list(0, Frame.MAX_BYTES, Varints.Reader::number)));
    }

    @SuppressWarnings("NullAway") // Null is the only value of Void.
    private Call<Void> command(int type, Ticket ticket, Consumer<Varints.Writer> arguments) {
        return new Call<>(type, ticket, mirrored, arguments, in -> null);
    }

    private <T> CompletableFuture<T> send(Call<T> call) {
        try {
            peer.accept(call);
        } catch (RejectedExecutionException e) {
            call.answer.completeExceptionally(
                    new UnreachableException("The shuffle has stopped", e));
        }
        return call.answer;
    }
}
