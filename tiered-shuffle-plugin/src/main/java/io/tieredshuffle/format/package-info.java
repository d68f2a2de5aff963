/**
 * The bytes that are stored. Each class draws one structure and owns its offsets. All numbers are
 * big-endian. Every reader takes its input to be damaged until it has verified it.
 */
package io.tieredshuffle.format;
