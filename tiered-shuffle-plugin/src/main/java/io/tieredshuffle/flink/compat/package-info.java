/** All reflection, and all that differs between Flink versions. It is resolved at start-up. */
package io.tieredshuffle.flink.compat;
