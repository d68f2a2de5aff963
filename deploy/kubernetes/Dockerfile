# From the project's root, once the jar is built:
#   docker build -f deploy/kubernetes/Dockerfile -t flink-tiered-shuffle:1.20 tiered-shuffle-plugin/target
ARG FLINK_VERSION=1.20
FROM flink:${FLINK_VERSION}-java17

RUN mkdir /opt/flink/plugins/s3-fs-hadoop \
    && cp /opt/flink/opt/flink-s3-fs-hadoop-*.jar /opt/flink/plugins/s3-fs-hadoop/

COPY flink-tiered-shuffle.jar /opt/flink/lib/
