/**
 * What a tier implements. A tier stores opaque {@link io.tieredshuffle.api.Batch batches} and reads
 * ranges of them back; compression, checksums, ordering and the choice of tier are not its concern.
 * Start at {@link io.tieredshuffle.api.TierFactory}.
 */
package io.tieredshuffle.api;
