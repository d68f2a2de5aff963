/** A SQL job over TPC-H data that uses all three tiers: {@code mvn -q -Pdemo verify}. */
package io.tieredshuffle.e2e.demo;
