import type { Datafile } from '../parse/includes.js';
import type { FileKind } from '../parse/keywords.js';
import type { Report } from '../problem.js';

interface Inactive {
  readonly kind: FileKind;
  /** Tried on each instruction as `KEYWORD value`. */
  readonly pattern: RegExp;
  readonly message: string;
}

const BY_EXPORT = 'Export the table to files and load them with `pipegate import`, or post events';

/** What loads but is not acted on. Remove a row when its feature is built. */
const INACTIVE: readonly Inactive[] = [
  {
    kind: 'datasource',
    pattern: /^KAFKA_(VALUE_FORMAT avro$|SCHEMA_REGISTRY_URL \S)/i,
    message: 'Avro is not supported: a topic that holds it is not read. Use a topic that holds JSON',
  },
  {
    kind: 'datasource',
    pattern: /^KAFKA_KEY_(FORMAT avro$|AVRO_DESERIALIZATION \S)/i,
    message: 'Avro is not supported: __key holds the bytes of the key, not decoded',
  },
  {
    kind: 'datasource',
    pattern: /^KAFKA_(TARGET_PARTITIONS |STORE_BINARY_HEADERS false$)/i,
    message:
      'KAFKA_TARGET_PARTITIONS and KAFKA_STORE_BINARY_HEADERS have no effect: all partitions are read, and __headers is a Map',
  },
  {
    kind: 'datasource',
    pattern: /^IMPORT_SERVICE bigquery$/i,
    message: `BigQuery is not synced. ${BY_EXPORT}`,
  },
  {
    kind: 'datasource',
    pattern: /^IMPORT_SERVICE snowflake$/i,
    message: `Snowflake is not synced. ${BY_EXPORT}`,
  },
  {
    kind: 'datasource',
    pattern: /^IMPORT_(SERVICE dynamodb$|TABLE_ARN )/i,
    message: "DynamoDB is not synced. Post the table's items and changes to /v0/events as plain JSON",
  },
  {
    kind: 'datasource',
    pattern: /^SHARED_WITH /,
    message: 'SHARED_WITH has no effect: there is one workspace',
  },
  {
    kind: 'connection',
    pattern: /^S3_ARN \S/,
    message: 'S3_ARN is not supported: no role is assumed. The connection needs S3_ACCESS_KEY and S3_SECRET',
  },
  {
    kind: 'connection',
    pattern: /^GCS_SERVICE_ACCOUNT_CREDENTIALS_JSON \S/,
    message:
      'GCS service accounts are not supported. The connection needs GCS_HMAC_ACCESS_ID and GCS_HMAC_SECRET',
  },
  {
    kind: 'pipe',
    pattern: /^EXPORT_SCHEDULE @once$/i,
    message: 'EXPORT_SCHEDULE @once is not supported: the sink runs only on demand',
  },
  { kind: 'pipe', pattern: /^TYPE stream$/i, message: 'stream pipes are not supported: nothing is exported' },
  {
    kind: 'connection',
    pattern: /^TYPE dynamodb$/i,
    message: 'DynamoDB is not synced: this connection is never opened',
  },
  { kind: 'token', pattern: /^/, message: '.token files are not supported: no token is made from this one' },
];

export function warnOfInactive({ kind, instructions }: Datafile, report: Report): void {
  for (const { pattern, message } of INACTIVE.filter((row) => row.kind === kind)) {
    const first = instructions.find(({ keyword, value }) => pattern.test(`${keyword} ${value}`));
    if (first) report.warn(first.location, message);
  }
}
