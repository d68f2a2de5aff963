package io.tieredshuffle.format;

import org.apache.flink.annotation.Internal;

/** How a partition ends, after its last segment. The ordinals are stored. */
@Internal
public enum Ending {
    /** It has not ended yet. */
    NONE,
    /** The producer never announced the end of its data, as in the DataSet API. */
    SILENT,
    DRAIN,
    NO_DRAIN
}
