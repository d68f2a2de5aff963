package io.tieredshuffle.api;

import java.io.IOException;
import java.util.List;
import org.apache.flink.annotation.PublicEvolving;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.Configuration;

/**
 * Makes a tier known by name. Found by {@link java.util.ServiceLoader}, from a jar in Flink's
 * {@code lib/}.
 */
@PublicEvolving
public interface TierFactory {
    /** The name in {@code tiered-shuffle.tiers}: lower-case letters, digits and hyphens. */
    String name();

    /** The options this tier reads. Other {@code tiered-shuffle.*} keys draw a warning. */
    default List<ConfigOption<?>> options() {
        return List.of();
    }

    /**
     * Validates the options, without I/O. Called on the JobManager too.
     *
     * @throws org.apache.flink.configuration.IllegalConfigurationException for a bad option
     */
    TierSpec describe(Configuration configuration);

    /**
     * Starts the tier, once for each TaskManager. A {@link TierSpec.Kind#SHARED shared} tier is
     * also started by the JobManager and the command-line tool, and must not wait for its store
     * here.
     */
    Tier open(TierContext context) throws IOException;

    /**
     * Looks at this machine for the command-line tool's {@code check}, without opening the tier. It
     * may block, and must leave nothing behind. The tool probes a shared tier's store itself.
     */
    default void check(TierContext context, Findings findings) throws IOException {}
}
