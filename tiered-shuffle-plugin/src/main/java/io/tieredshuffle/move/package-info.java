/**
 * Moves batches to lower tiers when room is short: from memory as they are, and from disk in packs.
 * It also drains a TaskManager that is about to go.
 */
@NullMarked
package io.tieredshuffle.move;

import org.jspecify.annotations.NullMarked;
