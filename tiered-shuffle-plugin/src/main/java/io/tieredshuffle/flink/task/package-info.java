/** Flink's shuffle interfaces in a TaskManager: the environment, its partitions and its gates. */
package io.tieredshuffle.flink.task;
