/**
 * Talks to a store. {@code Layout} names the objects and a {@code RemoteStore} makes the blocking
 * calls, which wait in a {@code CallQueue} and are repeated by {@code Retries} as far as their
 * {@code Diagnosis} allows.
 */
package io.tieredshuffle.remote.store;
