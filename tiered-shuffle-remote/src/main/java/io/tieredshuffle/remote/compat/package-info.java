/** The one place where the remote tier reflects on Flink. */
package io.tieredshuffle.remote.compat;
