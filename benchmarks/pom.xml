<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.tieredshuffle</groupId>
    <artifactId>tiered-shuffle-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>benchmarks</artifactId>
  <description>Microbenchmarks, and whole jobs beside Flink's own shuffle.</description>

  <dependencies>
    <dependency>
      <groupId>io.tieredshuffle</groupId>
      <artifactId>tiered-shuffle-plugin</artifactId>
      <version>${project.version}</version>
    </dependency>
  </dependencies>
</project>
