<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.tieredshuffle</groupId>
    <artifactId>tiered-shuffle-e2e-cross-section</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>tiered-shuffle-e2e-flink-2.2</artifactId>

  <properties>
    <flink.version>2.2.1</flink.version>
  </properties>

  <build>
    <plugins>
      <plugin>
        <artifactId>maven-failsafe-plugin</artifactId>
      </plugin>
    </plugins>
  </build>
</project>
