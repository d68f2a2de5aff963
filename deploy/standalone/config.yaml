# Add these lines to conf/config.yaml on every machine.
shuffle-service-factory.class: io.tieredshuffle.TieredShuffleServiceFactory

# One directory on each disk.
tiered-shuffle.disk.dirs: /data1/flink, /data2/flink
tiered-shuffle.disk.reserved-ratio: 10%

# A folder that every machine has mounted. Without this line there is no remote tier.
tiered-shuffle.remote.home-path: file:///mnt/shared/flink-shuffle

restart-strategy.type: fixed-delay
restart-strategy.fixed-delay.attempts: 10
