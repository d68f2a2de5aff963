/** The processes under the jobs: Flink clusters and an S3 server, all on loopback. */
package io.tieredshuffle.bench.cluster;
