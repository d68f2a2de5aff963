<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.tieredshuffle</groupId>
    <artifactId>tiered-shuffle-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>tiered-shuffle-e2e</artifactId>
  <description>Tests on real clusters and stores, and the demo.</description>

  <dependencies>
    <dependency>
      <groupId>io.tieredshuffle</groupId>
      <artifactId>tiered-shuffle-plugin</artifactId>
      <version>${project.version}</version>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
