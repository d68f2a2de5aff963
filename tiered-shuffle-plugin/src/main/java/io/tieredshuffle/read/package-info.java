/**
 * The read client. It asks producers where batches are ({@code Locator}), fetches its part of each
 * ahead of the consumer ({@code Fetcher}), and verifies and decodes them block by block ({@code
 * Decoder}). All state belongs to the polling thread; other threads only post to its {@code Inbox}.
 */
package io.tieredshuffle.read;
