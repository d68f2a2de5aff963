/**
 * What end-to-end tests share. It is compiled once and runs on every supported Flink, and it knows
 * the shuffle only as a user does: by its options, its metrics and its files.
 */
package io.tieredshuffle.e2e.harness;
