package io.tieredshuffle.e2e.harness;

import java.io.Serializable;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;

/** A reference that survives serialization within this process, so a job can reach its test. */
public final class Shared<T> implements Serializable {
    private static final long serialVersionUID = 1;
    private static final Map<UUID, Object> VALUES = new ConcurrentHashMap<>();

    /** Every process has this one, so a job without hooks can run in any. */
    static final Shared<Hook> NO_HOOK =
            new Shared<>(new UUID(0, 0), (subtask, attempt, count) -> {});

    private final UUID id;

    /** Shares a value for as long as the process lives. */
    public Shared(T value) {
        this(UUID.randomUUID(), value);
    }

    private Shared(UUID id, T value) {
        this.id = id;
        VALUES.put(id, value);
    }

    /** Returns the value itself, not a copy. */
    @SuppressWarnings("unchecked")
    public T get() {
        return (T) Objects.requireNonNull(VALUES.get(id));
    }
}
