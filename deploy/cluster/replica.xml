<!-- For config.d: one of three replicas of a single shard, each with a Keeper inside. Keep its ports off other networks. -->
<clickhouse>
  <macros>
    <shard>1</shard>
    <replica from_env="REPLICA_NAME"/>
  </macros>
  <interserver_http_host from_env="REPLICA_NAME"/>
  <zookeeper>
    <node><host>clickhouse-1</host><port>9181</port></node>
    <node><host>clickhouse-2</host><port>9181</port></node>
    <node><host>clickhouse-3</host><port>9181</port></node>
  </zookeeper>
  <keeper_server>
    <tcp_port>9181</tcp_port>
    <server_id from_env="KEEPER_ID"/>
    <log_storage_path>/var/lib/clickhouse/coordination/log</log_storage_path>
    <snapshot_storage_path>/var/lib/clickhouse/coordination/snapshots</snapshot_storage_path>
    <raft_configuration>
      <server><id>1</id><hostname>clickhouse-1</hostname><port>9234</port></server>
      <server><id>2</id><hostname>clickhouse-2</hostname><port>9234</port></server>
      <server><id>3</id><hostname>clickhouse-3</hostname><port>9234</port></server>
    </raft_configuration>
  </keeper_server>
</clickhouse>
