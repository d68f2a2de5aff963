/** Finds the tiers that the options name, starts them, and guards and counts the calls to them. */
package io.tieredshuffle.tier;
