import type { Engine } from '../engine/engine.js';
import { stateDatabase } from '../engine/state.js';
import { JOBS_LOG } from './jobs-log.js';

/** One of the gateway's own tables, which SQL calls `tinybird.<name>` or `organization.<name>`. */
export interface ServiceDatasource {
  /** The name of its table in the state database too. */
  readonly name: string;
  /** Types by name, in the order in which rows are written. */
  readonly columns: Readonly<Record<string, string>>;
  readonly engine: string;
  /** ClickHouse fills it with this SELECT over each insert into another service datasource. */
  readonly rollUp?: { readonly select: string; readonly from: string; readonly groupBy: string };
  /** It is a view of the latest version of each row of this ReplacingMergeTree table. */
  readonly latestOf?: ServiceDatasource;
}

export const SERVICE_DATABASES: readonly string[] = ['tinybird', 'organization'];

const NAME = 'LowCardinality(String)';
/** NULL stands for a figure that nothing measured. */
const FIGURE = 'Nullable(UInt64)';
const SUM = 'SimpleAggregateFunction(sum, UInt64)';

/** Whole partitions expire, so that no part is ever rewritten for its TTL. */
function expiring(engine: string, partition: string, order: string, ttl: string): string {
  return `${engine} PARTITION BY ${partition} ORDER BY (${order}) TTL ${ttl} SETTINGS ttl_only_drop_parts = 1`;
}

export const PIPE_STATS_RT: ServiceDatasource = {
  name: 'pipe_stats_rt',
  columns: {
    start_datetime: 'DateTime',
    request_id: 'String',
    duration: 'Float32',
    status_code: 'Int32',
    error: 'UInt8',
    error_message: 'Nullable(String)',
    read_rows: FIGURE,
    read_bytes: FIGURE,
    result_rows: FIGURE,
    cpu_time: 'Nullable(Float32)',
    memory_usage: FIGURE,
    cache_hit: 'UInt8',
    pipe_id: NAME,
    pipe_name: NAME,
    method: NAME,
    url: 'String',
    parameters: 'Map(String, String)',
    token: 'String',
    token_name: 'String',
    user_agent: 'Nullable(String)',
    release: NAME,
    resource_tags: 'Array(String)',
    workspace_id: NAME,
  },
  engine: expiring(
    'MergeTree',
    'toDate(start_datetime)',
    'pipe_name, start_datetime',
    'start_datetime + INTERVAL 7 DAY',
  ),
};

const PIPE_STATS: ServiceDatasource = {
  name: 'pipe_stats',
  columns: {
    date: 'Date',
    pipe_id: NAME,
    pipe_name: NAME,
    view_count: SUM,
    error_count: SUM,
    avg_duration_state: 'AggregateFunction(avg, Float32)',
    quantile_timing_state: 'AggregateFunction(quantilesTiming(0.9, 0.95, 0.99), Float64)',
    read_rows_sum: SUM,
    read_bytes_sum: SUM,
    cpu_time_sum: 'SimpleAggregateFunction(sum, Nullable(Float64))',
    resource_tags: 'SimpleAggregateFunction(anyLast, Array(String))',
    workspace_id: NAME,
  },
  engine: expiring(
    'AggregatingMergeTree',
    'toYYYYMM(date)',
    'date, pipe_name, pipe_id, workspace_id',
    'date + INTERVAL 2 YEAR',
  ),
  rollUp: {
    select: `toDate(start_datetime, 'UTC') AS date, pipe_id, pipe_name, count() AS view_count,
      sum(error) AS error_count, avgState(duration) AS avg_duration_state,
      quantilesTimingState(0.9, 0.95, 0.99)(toFloat64(duration) * 1000) AS quantile_timing_state,
      sum(ifNull(read_rows, 0)) AS read_rows_sum, sum(ifNull(read_bytes, 0)) AS read_bytes_sum,
      sum(cpu_time) AS cpu_time_sum, anyLast(resource_tags) AS resource_tags, workspace_id`,
    from: PIPE_STATS_RT.name,
    groupBy: 'date, pipe_name, pipe_id, workspace_id',
  },
};

export const DATASOURCES_OPS_LOG: ServiceDatasource = {
  name: 'datasources_ops_log',
  columns: {
    timestamp: 'DateTime',
    event_type: NAME,
    datasource_id: NAME,
    datasource_name: NAME,
    result: NAME,
    elapsed_time: 'Float32',
    error: 'Nullable(String)',
    operation_id: 'String',
    request_id: 'String',
    requests: 'UInt32',
    import_id: 'Nullable(String)',
    job_id: 'Nullable(String)',
    rows: FIGURE,
    rows_quarantine: FIGURE,
    read_rows: FIGURE,
    read_bytes: FIGURE,
    written_rows: FIGURE,
    written_bytes: FIGURE,
    pipe_id: NAME,
    pipe_name: NAME,
    resource_tags: 'Array(String)',
    workspace_id: NAME,
  },
  engine: expiring(
    'MergeTree',
    'toYYYYMM(timestamp)',
    'datasource_name, timestamp',
    'timestamp + INTERVAL 90 DAY',
  ),
};

/** A roll-up stands after its source. */
export const SERVICE_DATASOURCES: readonly ServiceDatasource[] = [
  PIPE_STATS_RT,
  PIPE_STATS,
  DATASOURCES_OPS_LOG,
  JOBS_LOG,
];

/** Whether SQL names a service datasource. `database` is as written, so a bare name is never one. */
export function isServiceDatasource({ database, name }: { database?: string; name: string }): boolean {
  return SERVICE_DATABASES.includes(database ?? '') && SERVICE_DATASOURCES.some((each) => each.name === name);
}

/** Where the service datasources of the project in `database` are kept. */
export function serviceDatabase(database: string): string {
  // Planning has no engine, and the name is all that is read.
  return stateDatabase({ database } as Engine);
}

/** The first service datasource among the real tables that a query reads. */
export function findServiceRead(
  tables: readonly { readonly database: string; readonly table: string }[],
  database: string,
): string | undefined {
  return tables.find(
    (each) =>
      each.database === serviceDatabase(database) &&
      SERVICE_DATASOURCES.some(({ name }) => name === each.table),
  )?.table;
}
