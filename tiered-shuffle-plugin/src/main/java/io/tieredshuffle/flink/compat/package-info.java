/**
 * The plugin's reflection, resolved at start-up: on what Flink keeps private, and on calls that
 * differ between its versions.
 */
package io.tieredshuffle.flink.compat;
