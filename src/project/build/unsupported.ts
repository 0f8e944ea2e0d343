import type { Datafile } from '../parse/includes.js';
import type { FileKind } from '../parse/keywords.js';
import type { Report } from '../problem.js';

/** The pattern is tried on each instruction as `KEYWORD value`. */
type Rule = readonly [pattern: RegExp, warning: string];

const EXPORT_HINT = 'Export the table to files and load them with `pipegate import`, or post events';

/** Settings that load but have no effect. Remove a row when its feature is built. */
const UNSUPPORTED: Readonly<Record<FileKind, readonly Rule[]>> = {
  datasource: [
    [
      /^KAFKA_(VALUE_FORMAT avro$|SCHEMA_REGISTRY_URL \S)/i,
      'Avro is not supported: a topic that holds it is not read. Use a topic that holds JSON',
    ],
    [
      /^KAFKA_KEY_(FORMAT avro$|AVRO_DESERIALIZATION \S)/i,
      'Avro is not supported: __key holds the bytes of the key, not decoded',
    ],
    [
      /^KAFKA_(TARGET_PARTITIONS |STORE_BINARY_HEADERS false$)/i,
      'KAFKA_TARGET_PARTITIONS and KAFKA_STORE_BINARY_HEADERS have no effect: all partitions are read, and __headers is a Map',
    ],
    [/^IMPORT_SERVICE bigquery$/i, `BigQuery is not synced. ${EXPORT_HINT}`],
    [/^IMPORT_SERVICE snowflake$/i, `Snowflake is not synced. ${EXPORT_HINT}`],
    [
      /^IMPORT_(SERVICE dynamodb$|TABLE_ARN )/i,
      "DynamoDB is not synced. Post the table's items and changes to /v0/events as plain JSON",
    ],
    [/^SHARED_WITH /, 'SHARED_WITH has no effect: there is one workspace'],
  ],
  connection: [
    [
      /^S3_ARN \S/,
      'S3_ARN is not supported: no role is assumed. The connection needs S3_ACCESS_KEY and S3_SECRET',
    ],
    [
      /^GCS_SERVICE_ACCOUNT_CREDENTIALS_JSON \S/,
      'GCS service accounts are not supported. The connection needs GCS_HMAC_ACCESS_ID and GCS_HMAC_SECRET',
    ],
    [/^TYPE dynamodb$/i, 'DynamoDB is not synced: this connection is never opened'],
  ],
  pipe: [
    [/^EXPORT_SCHEDULE @once$/i, 'EXPORT_SCHEDULE @once is not supported: the sink runs only on demand'],
    [/^TYPE stream$/i, 'stream pipes are not supported: nothing is exported'],
  ],
  token: [[/^/, '.token files are not supported: no token is made from this one']],
};

export function warnOfUnsupported({ kind, instructions }: Datafile, report: Report): void {
  for (const [pattern, warning] of UNSUPPORTED[kind]) {
    const first = instructions.find(({ keyword, value }) => pattern.test(`${keyword} ${value}`));
    if (first) report.warn(first.location, warning);
  }
}
