/** Runs the real clients, tiers and protocol without Flink, and injects faults around them. */
package io.tieredshuffle.rig;
