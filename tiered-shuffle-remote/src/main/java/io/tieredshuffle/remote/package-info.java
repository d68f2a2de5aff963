/**
 * The remote tier: each batch is one immutable object in an object store, HDFS or a shared folder.
 * This package uploads and downloads batches, by way of {@code store} and {@code cleanup}.
 */
package io.tieredshuffle.remote;
