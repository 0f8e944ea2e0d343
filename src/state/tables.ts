import type { StateTableDefinition } from './definition.js';
import { JOBS, SERVICE_DATASOURCES } from './service-tables.js';

const CHANGED_AT = 'DateTime64(6) DEFAULT now64(6)';
export const IDEMPOTENCY_KEY_LIFETIME = 'INTERVAL 24 HOUR';

export const DEPLOYMENT_LOG: StateTableDefinition = {
  name: 'deployment_log',
  columns: {
    sequence: 'UInt32',
    id: 'String',
    state: 'LowCardinality(String)',
    at: 'DateTime64(3) DEFAULT now64(3)',
    report: 'String CODEC(ZSTD)',
    entry: 'String CODEC(ZSTD)',
  },
  engine:
    'MergeTree ORDER BY sequence SETTINGS non_replicated_deduplication_window = 10000, index_granularity = 8',
};

export const TOKENS: StateTableDefinition = {
  name: 'tokens',
  columns: { written_at: CHANGED_AT, entry: 'String' },
  engine: 'MergeTree ORDER BY written_at',
};

export const IDEMPOTENCY_KEYS: StateTableDefinition = {
  name: 'idempotency_keys',
  columns: {
    key: 'String',
    body: 'String',
    successful_rows: 'UInt64',
    quarantined_rows: 'UInt64',
    finished_at: 'DateTime DEFAULT now()',
  },
  engine: `MergeTree ORDER BY key TTL finished_at + ${IDEMPOTENCY_KEY_LIFETIME} SETTINGS index_granularity = 256`,
};

export const KEY_GENERATIONS: StateTableDefinition = {
  name: 'key_generations',
  // An empty key stands for all of the datasource's.
  columns: { datasource: 'String', key: 'String', generation: 'String', changed_at: CHANGED_AT },
  engine: `ReplacingMergeTree(changed_at) ORDER BY (datasource, key) TTL toDateTime(changed_at) + INTERVAL 30 DAY WHERE key != ''`,
};

export const PENDING_REQUESTS: StateTableDefinition = {
  name: 'pending_requests',
  columns: {
    datasource: 'String',
    key: 'String',
    attempt: 'String',
    is_cancelled: 'Bool',
    // JSON, deflated, in Base64.
    request: 'String',
    started_at: 'DateTime DEFAULT now()',
  },
  // A partition is dropped within a minute, so its large parts are not worth merging.
  engine: `MergeTree PARTITION BY intDiv(toUInt32(started_at), 10) ORDER BY key SETTINGS max_bytes_to_merge_at_max_space_in_pool = 1048576`,
};

export const LOADED_FIXTURES: StateTableDefinition = {
  name: 'loaded_fixtures',
  columns: { name: 'String' },
  engine: 'MergeTree ORDER BY name',
};

export const DIRECT_WRITES: StateTableDefinition = {
  name: 'direct_writes',
  columns: { datasource: 'String', is_written: 'Bool', changed_at: CHANGED_AT },
  engine: 'ReplacingMergeTree(changed_at) ORDER BY datasource',
};

export const ROW_REMOVALS: StateTableDefinition = {
  name: 'row_removals',
  columns: { datasource: 'String' },
  engine: 'ReplacingMergeTree ORDER BY datasource',
};

export const HEARTBEATS: StateTableDefinition = {
  name: 'job_heartbeats',
  // ClickHouse's clock is the one that all gateways share.
  columns: { gateway: 'String', seen_at: 'DateTime DEFAULT now()' },
  engine: 'ReplacingMergeTree(seen_at) ORDER BY gateway TTL seen_at + INTERVAL 1 DAY',
};

export const SCHEDULE_PAUSES: StateTableDefinition = {
  name: 'schedule_pauses',
  columns: { name: 'String', is_paused: 'Bool', changed_at: CHANGED_AT },
  engine: 'ReplacingMergeTree(changed_at) ORDER BY name',
};

export const BUCKET_SYNCS: StateTableDefinition = {
  name: 'bucket_syncs',
  columns: { datasource: 'String', record: 'String', changed_at: CHANGED_AT },
  engine: 'ReplacingMergeTree(changed_at) ORDER BY datasource',
};

export const BUCKET_OBJECTS: StateTableDefinition = {
  name: 'bucket_objects',
  columns: {
    generation: 'String',
    object: 'String',
    etag: 'String',
    is_done: 'Bool',
    rows: 'UInt64',
    failures: 'UInt32',
    retry_at: 'UInt64',
    changed_at: CHANGED_AT,
  },
  engine: 'ReplacingMergeTree(changed_at) ORDER BY (generation, object, etag)',
};

/** Start-up migrates these. */
export const STATE_TABLES: readonly StateTableDefinition[] = [
  DEPLOYMENT_LOG,
  TOKENS,
  IDEMPOTENCY_KEYS,
  KEY_GENERATIONS,
  PENDING_REQUESTS,
  LOADED_FIXTURES,
  DIRECT_WRITES,
  ROW_REMOVALS,
  HEARTBEATS,
  SCHEDULE_PAUSES,
  BUCKET_SYNCS,
  BUCKET_OBJECTS,
  JOBS,
  ...SERVICE_DATASOURCES,
];
