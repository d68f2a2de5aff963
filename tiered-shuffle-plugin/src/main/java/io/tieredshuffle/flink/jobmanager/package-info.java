/** Flink's shuffle interface in a JobManager: descriptors, release and job recovery. */
package io.tieredshuffle.flink.jobmanager;
