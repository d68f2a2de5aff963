/** The memory tier: holds batches off the heap until a connected consumer has read them. */
package io.tieredshuffle.memory;
