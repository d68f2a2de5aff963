/** Measurements of the plugin within one process: JMH benchmarks, the heap, and requests. */
package io.tieredshuffle.bench.micro;
