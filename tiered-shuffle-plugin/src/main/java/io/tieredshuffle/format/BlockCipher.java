package io.tieredshuffle.format;

import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.util.UUID;
import javax.crypto.AEADBadTagException;
import javax.crypto.Cipher;
import javax.crypto.Mac;
import javax.crypto.SecretKey;
import javax.crypto.spec.GCMParameterSpec;
import org.apache.flink.annotation.Internal;
import org.jspecify.annotations.Nullable;

/**
 * AES-256-GCM for the stored bytes of blocks. The key is the partition's, the nonce is the block's
 * subpartition and number, and the tag also covers the header but for its checksum.
 *
 * <p>An instance serves one thread, and what it returns lasts until its next call.
 */
@Internal
public final class BlockCipher {
    public static final int TAG_BYTES = 16;

    private static final int NONCE_BYTES = 12;

    private final Cipher cipher;
    private final Mac mac;

    // The JDK is faster with arrays than with direct buffers, even counting the copy.
    private final byte[] input;
    private final byte[] output;

    private @Nullable UUID keyedFor;
    private @Nullable SecretKey partitionKey;

    public BlockCipher(int pageBytes) {
        try {
            cipher = Cipher.getInstance("AES/GCM/NoPadding");
            mac = Mac.getInstance(RunKey.DERIVATION);
        } catch (GeneralSecurityException e) {
            throw unusable(e);
        }
        input = new byte[pageBytes];
        output = new byte[pageBytes];
    }

    /**
     * Makes a plain block's header that of an encrypted one, and returns the bytes to store. Never
     * pass a partition's subpartition and block number twice.
     */
    public ByteBuffer encrypt(RunKey key, UUID partition, ByteBuffer header, ByteBuffer stored) {
        Block.setForm(header, /* encrypted= */ true, stored.remaining() + TAG_BYTES);
        try {
            int length = apply(Cipher.ENCRYPT_MODE, key, partition, header, stored, 0);
            return ByteBuffer.wrap(output, 0, length);
        } catch (GeneralSecurityException e) {
            throw unusable(e);
        }
    }

    /** Returns the plain form of a verified block. Only that form's header can be trusted. */
    public ByteBuffer decrypt(RunKey key, UUID partition, ByteBuffer block)
            throws DamagedException {
        ByteBuffer stored = Block.stored(block);
        if (!Block.isEncrypted(block) || stored.remaining() < TAG_BYTES) {
            throw new DamagedException("A block is not encrypted, and its partition is");
        }
        int length;
        try {
            length = apply(Cipher.DECRYPT_MODE, key, partition, block, stored, Block.HEADER_BYTES);
        } catch (AEADBadTagException e) {
            throw new DamagedException("A block passes its checksum, but is not authentic", e);
        } catch (GeneralSecurityException e) {
            throw unusable(e);
        }
        block.duplicate().get(output, 0, Block.HEADER_BYTES);
        ByteBuffer plain = ByteBuffer.wrap(output, 0, Block.HEADER_BYTES + length);
        Block.setForm(plain, /* encrypted= */ false, length);
        return plain;
    }

    /** Puts the result at an offset of the output, and returns its length. */
    private int apply(
            int mode, RunKey key, UUID partition, ByteBuffer header, ByteBuffer stored, int offset)
            throws GeneralSecurityException {
        if (!partition.equals(keyedFor)) {
            partitionKey = key.derive(partition, mac);
            keyedFor = partition;
        }
        ByteBuffer nonce = ByteBuffer.allocate(NONCE_BYTES);
        nonce.putInt(0).putInt(Block.subpartition(header)).putInt(Block.number(header));
        cipher.init(mode, partitionKey, new GCMParameterSpec(TAG_BYTES * Byte.SIZE, nonce.array()));
        cipher.updateAAD(Block.fields(header));
        int length = stored.remaining();
        stored.get(input, 0, length);
        return cipher.doFinal(input, 0, length, output, offset);
    }

    private static IllegalStateException unusable(GeneralSecurityException cause) {
        return new IllegalStateException(
                "This JVM's security providers cannot encrypt with AES-256-GCM and HMAC-SHA256",
                cause);
    }
}
