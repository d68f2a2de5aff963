<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.tieredshuffle</groupId>
    <artifactId>tiered-shuffle-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>tiered-shuffle-remote</artifactId>
  <description>The remote tier.</description>

  <dependencies>
    <dependency>
      <groupId>io.tieredshuffle</groupId>
      <artifactId>tiered-shuffle-api</artifactId>
      <version>${project.version}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.flink</groupId>
      <artifactId>flink-core</artifactId>
      <version>${flink.version}</version>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>io.tieredshuffle</groupId>
      <artifactId>tiered-shuffle-api</artifactId>
      <version>${project.version}</version>
      <type>test-jar</type>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
