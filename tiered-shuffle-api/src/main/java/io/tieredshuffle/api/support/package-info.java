/** What the plugin and its own tiers share. It is no part of the API, and may change. */
package io.tieredshuffle.api.support;
