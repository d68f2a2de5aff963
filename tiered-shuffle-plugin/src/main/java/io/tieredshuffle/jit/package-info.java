/** Keeps the work for each block out of the loops that the JVM compiles for a job's records. */
package io.tieredshuffle.jit;
