package io.tieredshuffle.format;

import java.io.Serializable;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import java.util.UUID;
import javax.crypto.Mac;
import javax.crypto.SecretKey;
import javax.crypto.spec.SecretKeySpec;
import org.apache.flink.annotation.Internal;

/**
 * The secret from which the keys of a run's partitions derive. It leaves a process only inside a
 * serialized descriptor. Immutable.
 */
@Internal
public final class RunKey implements Serializable {
    static final String DERIVATION = "HmacSHA256";

    private static final long serialVersionUID = 1L;
    private static final int BYTES = 32;
    private static final SecureRandom RANDOM = new SecureRandom();

    private final byte[] secret;

    RunKey(byte[] secret) {
        this.secret = secret.clone();
    }

    public static RunKey random() {
        byte[] secret = new byte[BYTES];
        RANDOM.nextBytes(secret);
        return new RunKey(secret);
    }

    /** Every attempt's partition has an ID of its own, and so a key that only one writer uses. */
    SecretKey derive(UUID partition, Mac mac) throws GeneralSecurityException {
        mac.init(new SecretKeySpec(secret, DERIVATION));
        ByteBuffer id = ByteBuffer.allocate(2 * Long.BYTES);
        id.putLong(partition.getMostSignificantBits()).putLong(partition.getLeastSignificantBits());
        return new SecretKeySpec(mac.doFinal(id.array()), "AES");
    }
}
