/** Measurements of the plugin and its parts within one process: JMH benchmarks, and the heap. */
package io.tieredshuffle.bench.micro;
