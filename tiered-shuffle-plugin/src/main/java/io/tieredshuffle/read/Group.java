package io.tieredshuffle.read;

import io.tieredshuffle.serve.Producer;
import io.tieredshuffle.serve.Ticket;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;

/** The channels of a gate that read one shard, and so share their requests. */
final class Group {
    final Producer producer;
    final Ticket ticket;
    final List<Channel> channels = new ArrayList<>();

    /** The producer's copies have failed us more recently than the mirror has. */
    boolean preferMirror;

    Group(Source source) {
        producer = source.producer;
        ticket = source.output.ticket;
    }

    /** Drops all that is located and not delivered, and returns the channels that had any. */
    List<Channel> rewind() {
        List<Channel> ahead =
                channels.stream()
                        .filter(channel -> channel.located > channel.delivered)
                        .collect(Collectors.toList());
        ahead.forEach(Channel::rewind);
        return ahead;
    }
}
