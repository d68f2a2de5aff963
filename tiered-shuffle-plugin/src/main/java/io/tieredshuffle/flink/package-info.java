/**
 * Flink's shuffle interfaces. The master and the environment wrap Flink's own, leave pipelined
 * edges to them, and give every other edge a partition and gates of ours.
 */
package io.tieredshuffle.flink;
