<!-- The gateway's ClickHouse user, for users.d. See docs/security.md. For another database, change both names. -->
<clickhouse>
  <users>
    <pipegate>
      <password from_env="PIPEGATE_CLICKHOUSE_PASSWORD"/>
      <networks><ip>::/0</ip></networks>
      <profile>default</profile>
      <grants>
        <query>GRANT SELECT, INSERT, ALTER TABLE, ALTER VIEW, ALTER DATABASE, CREATE DATABASE, CREATE TABLE, CREATE VIEW, DROP TABLE, DROP VIEW, TRUNCATE, OPTIMIZE, SHOW ON pipegate.*</query>
        <query>GRANT SELECT, INSERT, ALTER TABLE, ALTER VIEW, ALTER DATABASE, CREATE DATABASE, CREATE TABLE, CREATE VIEW, DROP TABLE, DROP VIEW, TRUNCATE, OPTIMIZE, SHOW ON pipegate__pipegate.*</query>
        <!-- To stop its own abandoned queries. -->
        <query>GRANT SELECT ON system.processes</query>
        <!-- Open to callers' SQL. ClickHouse asks for the right when a query names none of their columns. -->
        <query>GRANT SELECT ON system.numbers</query>
        <query>GRANT SELECT ON system.numbers_mt</query>
        <query>GRANT SELECT ON system.zeros</query>
        <query>GRANT SELECT ON system.zeros_mt</query>
        <!-- To cancel a delete. -->
        <query>GRANT SELECT ON system.mutations</query>
        <!-- With replicas, to wait for the others' rows before a table is copied or swapped. -->
        <query>GRANT SYSTEM SYNC REPLICA, SYSTEM SYNC DATABASE REPLICA ON pipegate.*</query>
        <query>GRANT SYSTEM SYNC REPLICA, SYSTEM SYNC DATABASE REPLICA ON pipegate__pipegate.*</query>
        <!-- To change a column's default. -->
        <query>GRANT SELECT ON system.parts_columns</query>
        <!-- For numbers() and values(), which ClickHouse counts as temporary tables. -->
        <query>GRANT CREATE TEMPORARY TABLE ON *.*</query>
        <!-- By name, because TABLE ENGINE ON * includes File, URL and the other sources. -->
        <query>GRANT TABLE ENGINE ON MergeTree</query>
        <query>GRANT TABLE ENGINE ON ReplacingMergeTree</query>
        <query>GRANT TABLE ENGINE ON SummingMergeTree</query>
        <query>GRANT TABLE ENGINE ON AggregatingMergeTree</query>
        <query>GRANT TABLE ENGINE ON CollapsingMergeTree</query>
        <query>GRANT TABLE ENGINE ON VersionedCollapsingMergeTree</query>
        <query>GRANT TABLE ENGINE ON Replicated</query>
        <query>GRANT TABLE ENGINE ON ReplicatedMergeTree</query>
        <query>GRANT TABLE ENGINE ON ReplicatedReplacingMergeTree</query>
        <query>GRANT TABLE ENGINE ON ReplicatedSummingMergeTree</query>
        <query>GRANT TABLE ENGINE ON ReplicatedAggregatingMergeTree</query>
        <query>GRANT TABLE ENGINE ON ReplicatedCollapsingMergeTree</query>
        <query>GRANT TABLE ENGINE ON ReplicatedVersionedCollapsingMergeTree</query>
        <query>GRANT TABLE ENGINE ON Join</query>
        <query>GRANT TABLE ENGINE ON Null</query>
        <query>GRANT TABLE ENGINE ON Memory</query>
      </grants>
    </pipegate>
  </users>
</clickhouse>
