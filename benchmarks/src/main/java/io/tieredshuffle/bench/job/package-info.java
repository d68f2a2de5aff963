/** The Flink jobs that are measured, their data, and the checks of their results. */
package io.tieredshuffle.bench.job;
