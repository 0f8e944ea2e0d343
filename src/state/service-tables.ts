import { stateDatabase } from '../engine/state.js';
import type { TableName } from '../sql/quote.js';
import type { StateTableDefinition } from './definition.js';

export const SERVICE_DATABASES: readonly string[] = ['tinybird', 'organization'];

/** ClickHouse's exceptions for a service datasource that this gateway does not keep. */
export const NOT_KEPT = ['UNKNOWN_TABLE', 'UNKNOWN_DATABASE', 'ACCESS_DENIED'];

const NAME = 'LowCardinality(String)';
/** NULL stands for a figure that nothing measured. */
const FIGURE = 'Nullable(UInt64)';
const SUM = 'SimpleAggregateFunction(sum, UInt64)';

/** Whole partitions expire, so that no part is ever rewritten for its TTL. */
function expiring(engine: string, partition: string, order: string, ttl: string): string {
  return `${engine} PARTITION BY ${partition} ORDER BY (${order}) TTL ${ttl} SETTINGS ttl_only_drop_parts = 1`;
}

export const PIPE_STATS_RT: StateTableDefinition = {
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
    tenant: 'String',
  },
  migrations: ['ADD COLUMN IF NOT EXISTS tenant String'],
  engine: expiring(
    'MergeTree',
    'toDate(start_datetime)',
    'pipe_name, start_datetime',
    'start_datetime + INTERVAL 7 DAY',
  ),
};

const PIPE_STATS: StateTableDefinition = {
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

export const DATASOURCES_OPS_LOG: StateTableDefinition = {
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

const JOB_COLUMNS = {
  job_id: 'String',
  job_type: NAME,
  status: NAME,
  pipe_id: NAME,
  pipe_name: NAME,
  datasource_id: NAME,
  datasource_name: NAME,
  error: 'Nullable(String)',
  created_at: 'DateTime64(3)',
  started_at: 'Nullable(DateTime64(3))',
  updated_at: 'DateTime64(3)',
  job_metadata: 'String',
  workspace_id: NAME,
};

/** A row for each change of each job. */
export const JOBS: StateTableDefinition = {
  name: 'jobs',
  columns: { ...JOB_COLUMNS, record: 'String', version: 'UInt64' },
  engine: `ReplacingMergeTree(version) PARTITION BY toYYYYMM(created_at) ORDER BY job_id
    TTL toDateTime(created_at) + INTERVAL 90 DAY SETTINGS ttl_only_drop_parts = 1`,
};

const JOBS_LOG: StateTableDefinition = {
  name: 'jobs_log',
  columns: JOB_COLUMNS,
  engine: 'View',
  latestOf: JOBS,
};

/** The state tables that SQL calls `tinybird.<name>` or `organization.<name>`. A roll-up stands after its source. */
export const SERVICE_DATASOURCES: readonly StateTableDefinition[] = [
  PIPE_STATS_RT,
  PIPE_STATS,
  DATASOURCES_OPS_LOG,
  JOBS_LOG,
];

/** Whether SQL names a service datasource. `database` is as written, so a bare name is never one. */
export function isServiceDatasource({ database, name }: { database?: string; name: string }): boolean {
  return SERVICE_DATABASES.includes(database ?? '') && SERVICE_DATASOURCES.some((each) => each.name === name);
}

/** The first service datasource among the real tables that a query reads. */
export function findServiceRead(tables: readonly TableName[], database: string): string | undefined {
  const inState = tables.filter((each) => each.database === stateDatabase({ database }));
  return inState.find(({ table }) => SERVICE_DATASOURCES.some(({ name }) => name === table))?.table;
}
