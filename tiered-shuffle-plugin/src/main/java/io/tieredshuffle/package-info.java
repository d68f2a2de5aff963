/** What users name: the factory, the options and the command-line tool. */
package io.tieredshuffle;
