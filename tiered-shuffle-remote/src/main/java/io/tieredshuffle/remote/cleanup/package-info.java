/** Leases, deletion, and the listings that a sweep needs. */
package io.tieredshuffle.remote.cleanup;
