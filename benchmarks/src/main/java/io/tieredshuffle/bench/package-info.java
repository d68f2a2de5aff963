/** The benchmark command: what it compares, how it takes turns, and what it reports. */
package io.tieredshuffle.bench;
