/** The memory tier: holds batches off the heap until they are consumed, moved or released. */
package io.tieredshuffle.memory;
