# A session cluster for the Flink Kubernetes Operator.
apiVersion: flink.apache.org/v1beta1
kind: FlinkDeployment
metadata:
  name: tiered-shuffle
spec:
  image: flink-tiered-shuffle:1.20
  flinkVersion: v1_20
  # It needs to list, read, write and delete under the home path.
  serviceAccount: flink
  flinkConfiguration:
    shuffle-service-factory.class: io.tieredshuffle.TieredShuffleServiceFactory
    tiered-shuffle.disk.dirs: /shuffle/data
    tiered-shuffle.disk.max-size: 20Gi
    tiered-shuffle.remote.home-path: s3://my-bucket/shuffle
    tiered-shuffle.remote.mode: drain
    tiered-shuffle.remote.drain-timeout: 110 s
    restart-strategy.type: fixed-delay
    restart-strategy.fixed-delay.attempts: "10"
    taskmanager.numberOfTaskSlots: "2"
    metrics.reporter.prom.factory.class: org.apache.flink.metrics.prometheus.PrometheusReporterFactory
  podTemplate:
    spec:
      # drain-timeout, and time for Flink's own shutdown.
      terminationGracePeriodSeconds: 120
      containers:
        - name: flink-main-container
          volumeMounts:
            - name: shuffle
              mountPath: /shuffle
      volumes:
        - name: shuffle
          emptyDir:
            # max-size, and a margin: the kubelet counts whole blocks, and folders too.
            sizeLimit: 21Gi
  jobManager:
    resource:
      cpu: 1
      memory: 2048m
  taskManager:
    resource:
      cpu: 2
      memory: 4096m
