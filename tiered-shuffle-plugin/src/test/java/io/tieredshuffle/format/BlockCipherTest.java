package io.tieredshuffle.format;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tieredshuffle.flink.task.TestCodecs;
import java.nio.ByteBuffer;
import java.util.HexFormat;
import java.util.List;
import java.util.UUID;
import org.junit.jupiter.api.Test;

class BlockCipherTest {
    static final RunKey KEY =
            new RunKey(hex("000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"));

    private static final UUID PARTITION = new UUID(1, 2);
    private static final int PAGE_BYTES = 4096;
    private static final byte[] TEXT = "a known text".getBytes(US_ASCII);

    /**
     * Made with OpenSSL from the description in format.md, without a checksum. Never replace it.
     */
    private static final byte[] SAMPLE =
            hex(
                    "000000000201000000000005000000070000000c0000001c"
                            + "ff6c199d756e831ac9037a98cfc1c27dafea97665cc82ccccd0c425a");

    private final BlockCipher cipher = new BlockCipher(PAGE_BYTES);

    @Test
    void theStoredSampleIsReadAndWrittenAlike() throws DamagedException {
        assertThat(cipher.decrypt(KEY, PARTITION, ByteBuffer.wrap(SAMPLE)))
                .isEqualTo(ByteBuffer.wrap(plain(5, 7, TEXT)));
        assertThat(encrypt(KEY, PARTITION, plain(5, 7, TEXT))).isEqualTo(SAMPLE);
    }

    @Test
    void noTwoBlocksShareAKeyStream() {
        assertThat(
                        List.of(
                                SAMPLE,
                                encrypt(KEY, PARTITION, plain(5, 8, TEXT)),
                                encrypt(KEY, PARTITION, plain(6, 7, TEXT)),
                                encrypt(KEY, PARTITION, plain(7, 5, TEXT)),
                                encrypt(KEY, new UUID(1, 3), plain(5, 7, TEXT)),
                                encrypt(KEY, new UUID(0, 2), plain(5, 7, TEXT)),
                                encrypt(RunKey.random(), PARTITION, plain(5, 7, TEXT)),
                                encrypt(RunKey.random(), PARTITION, plain(5, 7, TEXT))))
                .map(block -> ByteBuffer.wrap(block, Block.HEADER_BYTES, TEXT.length))
                .doesNotHaveDuplicates();
    }

    @Test
    void theBlockOfAnotherPartitionOrRunIsRefused() throws DamagedException {
        ByteBuffer sample = ByteBuffer.wrap(SAMPLE);
        cipher.decrypt(KEY, PARTITION, sample);

        assertThatThrownBy(() -> cipher.decrypt(KEY, new UUID(1, 3), sample))
                .isInstanceOf(DamagedException.class);
        assertThatThrownBy(() -> cipher.decrypt(RunKey.random(), PARTITION, sample))
                .isInstanceOf(DamagedException.class);
    }

    @Test
    void aBlockOfTheWrongFormIsRefused() {
        ByteBuffer plain = ByteBuffer.wrap(plain(0, 0, new byte[100]));
        ByteBuffer page = ByteBuffer.allocate(PAGE_BYTES);

        assertThatThrownBy(() -> cipher.decrypt(KEY, PARTITION, plain))
                .isInstanceOf(DamagedException.class)
                .hasMessageContaining("is not encrypted");
        assertThatThrownBy(() -> Block.decode(ByteBuffer.wrap(SAMPLE), page, TestCodecs::create))
                .isInstanceOf(DamagedException.class)
                .hasMessageContaining("is encrypted");
    }

    @Test
    void theLargestBlockFitsAPage() throws DamagedException {
        byte[] plain = plain(0, 0, new byte[Block.maxRawBytes(PAGE_BYTES)]);
        byte[] block = encrypt(KEY, PARTITION, plain);

        assertThat(block).hasSizeLessThanOrEqualTo(PAGE_BYTES);
        assertThat(cipher.decrypt(KEY, PARTITION, ByteBuffer.wrap(block)))
                .isEqualTo(ByteBuffer.wrap(plain));
    }

    static byte[] encrypt(RunKey key, UUID partition, byte[] plain) {
        ByteBuffer block = ByteBuffer.allocate(plain.length + BlockCipher.TAG_BYTES).put(0, plain);
        ByteBuffer stored = Block.stored(ByteBuffer.wrap(plain));
        ByteBuffer encrypted = new BlockCipher(PAGE_BYTES).encrypt(key, partition, block, stored);
        return block.position(Block.HEADER_BYTES).put(encrypted).array();
    }

    private static byte[] plain(int subpartition, int number, byte[] raw) {
        ByteBuffer block = ByteBuffer.allocate(Block.HEADER_BYTES + raw.length);
        Block.writeHeader(
                block, Block.PIECE, Codec.NONE, subpartition, number, raw.length, raw.length);
        return block.put(Block.HEADER_BYTES, raw).array();
    }

    private static byte[] hex(String digits) {
        return HexFormat.of().parseHex(digits);
    }
}
