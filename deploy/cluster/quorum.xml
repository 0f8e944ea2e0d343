<!-- For users.d. An insert is acknowledged once most replicas have it, so that losing one server loses no row. -->
<clickhouse>
  <profiles>
    <default>
      <insert_quorum>auto</insert_quorum>
      <insert_quorum_timeout>30000</insert_quorum_timeout>
    </default>
  </profiles>
</clickhouse>
