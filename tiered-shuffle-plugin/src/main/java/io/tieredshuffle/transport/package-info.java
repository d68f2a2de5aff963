/**
 * Carries the calls of a {@link io.tieredshuffle.serve.Producer} between processes, on Flink's data
 * port, over one connection for each pair. A consumer asks only for bytes that it has memory for,
 * so a connection is always read at full speed and a slow consumer stalls no other.
 */
package io.tieredshuffle.transport;
