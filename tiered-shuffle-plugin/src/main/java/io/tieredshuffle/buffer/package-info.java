/**
 * Off-heap memory, in pages of one size. A client has a few pages of its own from Flink's network
 * pool, which guarantee its progress, and borrows more from one pool for the whole TaskManager,
 * which makes it fast. Nobody waits for a borrowed page, so clients cannot deadlock each other.
 */
package io.tieredshuffle.buffer;
