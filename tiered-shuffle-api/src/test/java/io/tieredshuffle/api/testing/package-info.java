/**
 * The tests that every tier must pass, and stand-ins for what the plugin hands to a tier. Start at
 * {@link io.tieredshuffle.api.testing.TierContract}.
 */
package io.tieredshuffle.api.testing;
