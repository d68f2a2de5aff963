package io.tieredshuffle.rig;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNotNull;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.tieredshuffle.format.Ending;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.Map;
import java.util.Queue;

/**
 * What a channel still owes. Its subpartitions may take turns, but not within a record. An event
 * comes once, after all earlier records. Later records overtake it only if it does not pause, and
 * the channel has several subpartitions.
 */
final class Expected {
    final Reading.Input input;
    final long bytes;
    boolean ended;

    private final Map<Integer, Queue<Script.Item>> records = new HashMap<>();
    private final Queue<Script.Item> events = new ArrayDeque<>();
    private final Queue<Script.Item> barriers = new ArrayDeque<>();
    private ByteBuffer rest = ByteBuffer.allocate(0);

    Expected(Reading.Input input) {
        this.input = input;
        long total = 0;
        for (Script.Item item : input.script().items) {
            int subpartition = item.subpartition();
            if (item.isEvent()) {
                events.add(item);
                if (item.pausing() || input.first() == input.last()) {
                    barriers.add(item);
                }
            } else if (subpartition >= input.first() && subpartition <= input.last()) {
                records.computeIfAbsent(subpartition, key -> new ArrayDeque<>()).add(item);
            } else {
                continue;
            }
            total += item.bytes().length;
        }
        bytes = total;
    }

    void records(ByteBuffer got) {
        while (got.hasRemaining()) {
            if (!rest.hasRemaining()) {
                Queue<Script.Item> owed = records.get((int) got.getChar(got.position()));
                assertNotNull(owed, "A record of another subpartition");
                assertFalse(owed.isEmpty(), "A record too many");
                assertTrue(comesFirst(owed.peek(), barriers), "A record overtakes an event");
                rest = ByteBuffer.wrap(owed.remove().bytes());
            }
            int length = Math.min(got.remaining(), rest.remaining());
            assertEquals(take(rest, length), take(got, length), "Wrong bytes");
        }
    }

    Script.Item event(ByteBuffer got) {
        assertFalse(rest.hasRemaining(), "An event within a record");
        Script.Item event = events.poll();
        assertNotNull(event, "An event too many");
        barriers.remove(event);
        assertEquals(ByteBuffer.wrap(event.bytes()), got, "A wrong event");
        for (Queue<Script.Item> owed : records.values()) {
            assertTrue(comesFirst(event, owed), "An event overtakes a record");
        }
        return event;
    }

    void end(Ending ending) {
        assertFalse(rest.hasRemaining(), "The end within a record");
        assertTrue(records.values().stream().allMatch(Queue::isEmpty), "Records are missing");
        assertTrue(events.isEmpty(), "Events are missing");
        assertEquals(input.script().ending, ending);
        ended = true;
    }

    private static boolean comesFirst(Script.Item item, Queue<Script.Item> others) {
        return others.isEmpty() || item.position() < others.peek().position();
    }

    private static ByteBuffer take(ByteBuffer from, int length) {
        ByteBuffer part = from.slice(from.position(), length);
        from.position(from.position() + length);
        return part;
    }
}
