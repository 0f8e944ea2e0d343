import { posix } from 'node:path';

const KINDS = ['pipe', 'datasource', 'connection', 'token'] as const;

export type FileKind = (typeof KINDS)[number];

export function fileKind(path: string): FileKind | undefined {
  const extension = posix.extname(path).slice(1).toLowerCase();
  return KINDS.find((kind) => kind === extension);
}

const words = (prefix: string, list: string): string[] => list.split(/\s+/).map((word) => prefix + word);

export const ENGINE_KEYWORDS: readonly string[] = [
  'ENGINE',
  ...words('ENGINE_', 'SORTING_KEY PARTITION_KEY PRIMARY_KEY SAMPLING_KEY TTL SETTINGS VER IS_DELETED SIGN'),
  ...words('ENGINE_', 'VERSION COLUMNS SUMMING_COLUMNS JOIN_STRICTNESS JOIN_TYPE KEY_COLUMNS'),
];

/** These parse, but only their `ENGINE_` form has an effect. */
export const BARE_KEYWORDS: readonly string[] = words(
  '',
  'SORTING_KEY PARTITION_KEY PRIMARY_KEY SAMPLING_KEY TTL',
);

/** These describe the whole file, wherever they stand. */
export const FILE_KEYWORDS: readonly string[] = words('', 'TOKEN TAGS VERSION INCLUDE MAINTAINER SOURCE');

const KAFKA_CONNECTION = words(
  'KAFKA_',
  `BOOTSTRAP_SERVERS KEY SECRET SECURITY_PROTOCOL SASL_MECHANISM SCHEMA_REGISTRY_URL SSL_CA_PEM
   SASL_OAUTHBEARER_METHOD SASL_OAUTHBEARER_AWS_REGION SASL_OAUTHBEARER_AWS_ROLE_ARN
   SASL_OAUTHBEARER_AWS_EXTERNAL_ID`,
);

export const KEYWORDS: Readonly<Record<FileKind, readonly string[]>> = {
  pipe: [
    ...FILE_KEYWORDS,
    ...words('', 'DESCRIPTION NODE SQL TYPE DATASOURCE DEPLOYMENT_METHOD TARGET_DATASOURCE CACHE'),
    ...words('', 'COPY_MODE MODE COPY_SCHEDULE'),
    ...words('EXPORT_', 'SERVICE CONNECTION_NAME SCHEDULE BUCKET_URI FILE_TEMPLATE FORMAT COMPRESSION'),
    ...words('EXPORT_', 'STRATEGY WRITE_STRATEGY KAFKA_TOPIC'),
    ...ENGINE_KEYWORDS,
    ...BARE_KEYWORDS,
  ],
  datasource: [
    ...FILE_KEYWORDS,
    ...words('', 'DESCRIPTION SCHEMA INDEXES INDICES FORWARD_QUERY BACKFILL SHARED_WITH SETTINGS'),
    ...ENGINE_KEYWORDS,
    ...BARE_KEYWORDS,
    ...KAFKA_CONNECTION,
    ...words(
      'KAFKA_',
      'CONNECTION_NAME TOPIC GROUP_ID AUTO_OFFSET_RESET STORE_RAW_VALUE STORE_HEADERS KEY_FORMAT',
    ),
    ...words('KAFKA_', 'VALUE_FORMAT STORE_BINARY_HEADERS TARGET_PARTITIONS KEY_AVRO_DESERIALIZATION'),
    ...words('IMPORT_', 'CONNECTION_NAME SCHEDULE BUCKET_URI FROM_TIMESTAMP FROM_DATETIME QUERY TABLE_ARN'),
    ...words('IMPORT_', 'EXPORT_BUCKET SERVICE STRATEGY EXTERNAL_DATASOURCE'),
  ],
  connection: [
    ...words('', 'TYPE DESCRIPTION INCLUDE'),
    ...KAFKA_CONNECTION,
    ...words('S3_', 'REGION ARN ACCESS_KEY SECRET ENDPOINT'),
    ...words('GCS_', 'SERVICE_ACCOUNT_CREDENTIALS_JSON HMAC_ACCESS_ID HMAC_SECRET ACCESS_ID SECRET'),
  ],
  token: words('', 'DESCRIPTION SCOPE RESOURCE FILTER INCLUDE'),
};

/** Connectors gain settings often, so an unknown one with such a prefix is no error. */
export function isConnectorKeyword(keyword: string): boolean {
  return /^(KAFKA|IMPORT|EXPORT|S3|GCS|DYNAMODB)_\w+$/.test(keyword);
}

/** The kind of file in which a keyword is at home. */
export function homeOf(keyword: string): FileKind | undefined {
  return KINDS.find((kind) => KEYWORDS[kind].includes(keyword));
}
