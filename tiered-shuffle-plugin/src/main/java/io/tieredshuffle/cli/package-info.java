/**
 * The command-line tool. It reaches tiers only through their API, and uses no library that Flink's
 * {@code lib/} lacks. Unlike the rest of the plugin, it waits for its calls.
 */
package io.tieredshuffle.cli;
