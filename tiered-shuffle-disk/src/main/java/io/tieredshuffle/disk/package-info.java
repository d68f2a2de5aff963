/**
 * The disk tier: appends batches to a series of files for each partition and folder, within a quota
 * and a reserve. Each folder has its own threads to write and to read, so that reads never wait for
 * writes and a hung disk holds up no other. Those threads are never interrupted, because that would
 * close the channel that they are using.
 */
package io.tieredshuffle.disk;
