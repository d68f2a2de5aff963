package io.tieredshuffle.read;

import io.tieredshuffle.api.PartitionId;
import io.tieredshuffle.api.Run;
import io.tieredshuffle.serve.Producer;
import io.tieredshuffle.serve.Ticket;
import org.apache.flink.annotation.Internal;

/** The partition that a channel reads. */
@Internal
public final class Source {
    final Producer producer;
    final Ticket ticket;
    final PartitionId id;
    final boolean durable;
    final boolean settled;

    /**
     * Describes a partition.
     *
     * @param durable whether it has a manifest once it is finished
     * @param settled whether a TaskManager that does not have it is taken at its word, instead of
     *     being asked again until Flink would have noticed its loss
     */
    public Source(Producer producer, Ticket ticket, Run run, boolean durable, boolean settled) {
        this.producer = producer;
        this.ticket = ticket;
        this.id = new PartitionId(run, ticket.partition());
        this.durable = durable;
        this.settled = settled;
    }
}
