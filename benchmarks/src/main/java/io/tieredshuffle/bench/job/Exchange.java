package io.tieredshuffle.bench.job;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.Consumer;
import java.util.zip.CRC32C;
import org.apache.flink.annotation.Internal;
import org.apache.flink.api.common.typeinfo.PrimitiveArrayTypeInfo;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/**
 * One all-to-all edge, with as little other work as checking it allows. A record is its key, its
 * producer and its serial number, 4 bytes each, and then content. A key belongs to one group, and a
 * group to one consumer.
 *
 * @param consumers their number, or {@link #AUTO}
 */
@Internal
public record Exchange(
        int producers, int consumers, long bytes, int recordBytes, Routing routing, Content content)
        implements Job {
    /** Lets the adaptive batch scheduler choose the number of consumers. */
    public static final int AUTO = -1;

    /** The most consumers that the scheduler chooses by default. */
    private static final int AUTO_GROUPS = 128;

    private static final int KEYS = 1 << 20;
    private static final int KEY_AT = 0;
    private static final int PRODUCER_AT = 4;
    private static final int SERIAL_AT = 8;
    private static final int CONTENT_AT = 12;
    private static final VarHandle FIELD =
            MethodHandles.byteArrayViewVarHandle(int[].class, ByteOrder.LITTLE_ENDIAN);

    /** Which consumers get a record. */
    public enum Routing {
        /** One, by a key that is spread evenly. */
        EVEN,
        /** One, by a key that is the same in half of the records. */
        SKEWED,
        /** One, by a key that is spread evenly. Flink sorts each consumer's input by that key. */
        SORTED,
        /** All. */
        BROADCAST
    }

    public Exchange {
        // Every producer makes at least one record.
        bytes = Math.max(bytes, (long) producers * recordBytes);
    }

    @Override
    public String shape() {
        return producers
                + " × "
                + (consumers == AUTO ? "auto" : Integer.toString(consumers))
                + ", records of "
                + (recordBytes < 1 << 20 ? recordBytes + " B" : (recordBytes >> 20) + " MiB")
                + (routing == Routing.SORTED ? ", sorted" : "");
    }

    @Override
    public Exchange withBytes(long newBytes) {
        return new Exchange(producers, consumers, newBytes, recordBytes, routing, content);
    }

    @Override
    public void define(StreamExecutionEnvironment environment) {
        DataStream<byte[]> records =
                Operators.generate(
                        environment,
                        producers,
                        PrimitiveArrayTypeInfo.BYTE_PRIMITIVE_ARRAY_TYPE_INFO,
                        this::generate);
        DataStream<byte[]> routed =
                switch (routing) {
                    case BROADCAST -> records.broadcast();
                    case SORTED -> records.keyBy(record -> field(record, KEY_AT), Types.INT);
                    default ->
                            records.<Integer>partitionCustom(
                                    (group, channels) -> group % channels, this::group);
                };
        var inspected = Operators.inspect(routed, this::inspector);
        if (consumers != AUTO) {
            inspected.setParallelism(consumers);
        }
    }

    Tally generate(int producer, Consumer<byte[]> output) {
        Tally tally = new Tally(producer);
        SplittableRandom random = new SplittableRandom(producer);
        CRC32C crc = new CRC32C();
        byte[] record = new byte[recordBytes];
        FIELD.set(record, PRODUCER_AT, producer);
        long position = random.nextInt();
        for (int serial = 1, last = recordsEach(); serial <= last; serial++) {
            boolean hot = routing == Routing.SKEWED && random.nextBoolean();
            FIELD.set(record, KEY_AT, hot ? 0 : random.nextInt(KEYS));
            FIELD.set(record, SERIAL_AT, serial);
            content.fill(position, record, CONTENT_AT);
            position += recordBytes - CONTENT_AT;
            count(record, crc, tally);
            output.accept(record);
        }
        return tally;
    }

    Consumer<byte[]> inspector(Tally tally) {
        return routing == Routing.SORTED ? sortInspector(tally) : orderInspector(tally);
    }

    /** Each key is a group here. A sorted input has all records of a key together. */
    private Consumer<byte[]> sortInspector(Tally tally) {
        CRC32C crc = new CRC32C();
        int[] lastKey = {-1};
        return record -> {
            count(record, crc, tally);
            int key = record.length == recordBytes ? field(record, KEY_AT) : -1;
            if (key < 0 || key >= KEYS || (key != lastKey[0] && tally.groups.get(key))) {
                tally.irregular++;
                return;
            }
            tally.groups.set(key);
            lastKey[0] = key;
        };
    }

    private Consumer<byte[]> orderInspector(Tally tally) {
        CRC32C crc = new CRC32C();
        // A consumer of several subpartitions is owed order only within each.
        int lanes = consumers == AUTO ? AUTO_GROUPS : 1;
        int[] serials = new int[producers * lanes];
        return record -> {
            count(record, crc, tally);
            int producer = record.length == recordBytes ? field(record, PRODUCER_AT) : -1;
            if (producer < 0 || producer >= producers) {
                tally.irregular++;
                return;
            }
            int group = group(record);
            tally.groups.set(group);
            int lane = producer * lanes + (consumers == AUTO ? group : 0);
            int serial = field(record, SERIAL_AT);
            if (serial <= serials[lane]) {
                tally.irregular++;
            }
            serials[lane] = serial;
        };
    }

    @Override
    public List<String> faults(List<Tally> sent, List<Tally> received) {
        List<String> faults = new ArrayList<>();
        long records = (long) producers * recordsEach();
        long checksum = Tally.sum(sent, tally -> tally.checksum);
        if (consumers != AUTO && received.size() != consumers) {
            faults.add(received.size() + " consumers reported instead of " + consumers);
        }
        if (routing == Routing.BROADCAST) {
            received.forEach(tally -> Tally.compare(records, checksum, List.of(tally), faults));
            return faults;
        }
        Tally.compare(records, checksum, received, faults);
        BitSet taken = new BitSet();
        for (Tally tally : received) {
            boolean foreign =
                    (consumers == AUTO || routing == Routing.SORTED)
                            ? tally.groups.intersects(taken)
                            : tally.groups.stream().anyMatch(group -> group != tally.task);
            if (foreign) {
                faults.add("consumer " + tally.task + " got another's keys");
            }
            taken.or(tally.groups);
        }
        return faults;
    }

    int group(byte[] record) {
        return Math.floorMod(field(record, KEY_AT), consumers == AUTO ? AUTO_GROUPS : consumers);
    }

    private int recordsEach() {
        return Math.toIntExact(bytes / recordBytes / producers);
    }

    private static int field(byte[] record, int offset) {
        return (int) FIELD.get(record, offset);
    }

    private static void count(byte[] record, CRC32C crc, Tally tally) {
        crc.reset();
        crc.update(record, 0, record.length);
        tally.checksum += crc.getValue();
        tally.records++;
    }
}
