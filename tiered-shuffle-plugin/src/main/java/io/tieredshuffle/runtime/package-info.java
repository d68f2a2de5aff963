/** What the clients of one process share: its running tiers, threads, clock, meters and leases. */
package io.tieredshuffle.runtime;
