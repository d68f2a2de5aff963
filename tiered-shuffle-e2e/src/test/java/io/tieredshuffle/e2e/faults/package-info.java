/** Damaged data, lost processes and broken connections on real clusters, and what they leave. */
package io.tieredshuffle.e2e.faults;
