/**
 * The write client: records are gathered by subpartition ({@code Accumulator}), encoded into blocks
 * and cut into batches ({@code Sealer}), and given to the first tier that takes them ({@code
 * Dispatcher}).
 */
package io.tieredshuffle.write;
