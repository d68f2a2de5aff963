/**
 * What both kinds of Flink process need: the descriptors that pass between them, and the line
 * between Flink's own shuffle and ours. Job recovery stores these classes by name.
 */
package io.tieredshuffle.flink;
