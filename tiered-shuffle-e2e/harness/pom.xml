<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.tieredshuffle</groupId>
    <artifactId>tiered-shuffle-e2e</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>tiered-shuffle-e2e-harness</artifactId>
  <description>An embedded cluster and a self-checking job, for any supported Flink.</description>

  <dependencies>
    <dependency>
      <groupId>org.awaitility</groupId>
      <artifactId>awaitility</artifactId>
      <version>4.4.0</version>
    </dependency>
  </dependencies>
</project>
