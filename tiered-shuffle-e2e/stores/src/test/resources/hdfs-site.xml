<?xml version="1.0" encoding="UTF-8"?>
<!-- By default, closing a file waits 400 ms whenever it overtakes the data node's report. -->
<configuration>
  <property>
    <name>dfs.client.block.write.locateFollowingBlock.initial.delay.ms</name>
    <value>10</value>
  </property>
  <property>
    <name>dfs.client.block.write.locateFollowingBlock.retries</name>
    <value>12</value>
  </property>
</configuration>
