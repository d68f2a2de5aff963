# Add these lines to conf/config.yaml on the machine that submits jobs.
shuffle-service-factory.class: io.tieredshuffle.TieredShuffleServiceFactory

# The disk tier uses the directories that YARN gives the container. By default a NodeManager
# takes a disk out of service when it is 90% full.
tiered-shuffle.disk.reserved-ratio: 15%

# With a copy in HDFS, finished output outlives a container that is preempted or idle.
tiered-shuffle.remote.home-path: hdfs:///flink/shuffle
tiered-shuffle.remote.mode: mirror

restart-strategy.type: fixed-delay
restart-strategy.fixed-delay.attempts: 10
