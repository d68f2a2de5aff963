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
    final boolean finished;

    /**
     * Describes a partition.
     *
     * @param durable whether it has a manifest once it is finished
     * @param finished whether its producer is known to have finished, so that a TaskManager that
     *     does not have it never will
     */
    public Source(Producer producer, Ticket ticket, Run run, boolean durable, boolean finished) {
        this.producer = producer;
        this.ticket = ticket;
        this.id = new PartitionId(run, ticket.partition());
        this.durable = durable;
        this.finished = finished;
    }
}
