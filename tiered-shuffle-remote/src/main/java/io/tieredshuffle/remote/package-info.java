/**
 * The remote tier: each batch is one immutable object in an object store, HDFS or a shared folder.
 * {@code Layout} names the objects and a {@code Store} makes the blocking calls, which wait in a
 * {@code Lane} and are repeated by {@code Retries} as far as their {@code Diagnosis} allows.
 */
package io.tieredshuffle.remote;
