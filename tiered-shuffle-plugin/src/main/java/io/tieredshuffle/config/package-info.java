/** The options, their validation, and every time limit that follows from them. */
package io.tieredshuffle.config;
