/** What a TaskManager knows of the partitions it produced, and how consumers ask it. */
package io.tieredshuffle.serve;
