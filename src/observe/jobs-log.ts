import type { ServiceDatasource } from './service-datasources.js';

const NAME = 'LowCardinality(String)';

const COLUMNS = {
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
export const JOBS: ServiceDatasource = {
  name: 'jobs',
  columns: { ...COLUMNS, record: 'String', version: 'UInt64' },
  engine: `ReplacingMergeTree(version) PARTITION BY toYYYYMM(created_at) ORDER BY job_id
    TTL toDateTime(created_at) + INTERVAL 90 DAY SETTINGS ttl_only_drop_parts = 1`,
};

export const JOBS_LOG: ServiceDatasource = {
  name: 'jobs_log',
  columns: COLUMNS,
  engine: 'View',
  latestOf: JOBS,
};
