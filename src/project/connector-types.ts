interface ConnectorType {
  /** The prefix of its keywords. An unknown one with it is no error, since connectors often gain settings. */
  readonly prefix: string;
  /** What a `.connection` file may set, less the prefix. A secret is hidden in messages and from all but admins. */
  readonly connection: Readonly<Record<string, 'plain' | 'secret'>>;
  /** Whole keywords, beside the `IMPORT_` and `EXPORT_` ones that all connectors share. */
  readonly datasource: readonly string[];
  readonly sink: readonly string[];
  /** Keywords that imply this connector in a datafile that has no connection file. */
  readonly impliedBy?: RegExp;
}

const KAFKA_CONNECTION = {
  BOOTSTRAP_SERVERS: 'plain',
  KEY: 'secret',
  SECRET: 'secret',
  SECURITY_PROTOCOL: 'plain',
  SASL_MECHANISM: 'plain',
  SCHEMA_REGISTRY_URL: 'plain',
  SSL_CA_PEM: 'secret',
  SASL_OAUTHBEARER_METHOD: 'plain',
  SASL_OAUTHBEARER_AWS_REGION: 'plain',
  SASL_OAUTHBEARER_AWS_ROLE_ARN: 'plain',
  SASL_OAUTHBEARER_AWS_EXTERNAL_ID: 'secret',
} as const;
const KAFKA_SOURCE = `CONNECTION_NAME TOPIC GROUP_ID AUTO_OFFSET_RESET STORE_RAW_VALUE STORE_HEADERS KEY_FORMAT
  VALUE_FORMAT STORE_BINARY_HEADERS TARGET_PARTITIONS KEY_AVRO_DESERIALIZATION`;

/** Each `TYPE` of connection, as datafiles know it. `connectors/registry.ts` must say what runs for each. */
const TYPES = {
  kafka: {
    prefix: 'KAFKA_',
    connection: KAFKA_CONNECTION,
    datasource: [...Object.keys(KAFKA_CONNECTION), ...KAFKA_SOURCE.split(/\s+/)].map(
      (word) => `KAFKA_${word}`,
    ),
    sink: ['EXPORT_KAFKA_TOPIC'],
    impliedBy: /^(EXPORT_)?KAFKA_/,
  },
  s3: {
    prefix: 'S3_',
    connection: { REGION: 'plain', ARN: 'plain', ACCESS_KEY: 'secret', SECRET: 'secret', ENDPOINT: 'plain' },
    datasource: [],
    sink: [],
  },
  gcs: {
    prefix: 'GCS_',
    connection: {
      SERVICE_ACCOUNT_CREDENTIALS_JSON: 'secret',
      HMAC_ACCESS_ID: 'secret',
      HMAC_SECRET: 'secret',
      ACCESS_ID: 'secret',
      SECRET: 'secret',
    },
    datasource: [],
    sink: [],
  },
  dynamodb: {
    prefix: 'DYNAMODB_',
    connection: {},
    datasource: ['IMPORT_TABLE_ARN', 'IMPORT_EXPORT_BUCKET'],
    sink: [],
    impliedBy: /^IMPORT_TABLE_ARN$/,
  },
} satisfies Record<string, ConnectorType>;

export type ConnectorTypeName = keyof typeof TYPES;
export const CONNECTOR_TYPES: ReadonlyMap<string, ConnectorType> = new Map(Object.entries(TYPES));

/** Whether each connection keyword is a secret. */
export const CONNECTION_KEYWORDS: ReadonlyMap<string, boolean> = new Map(
  [...CONNECTOR_TYPES.values()].flatMap(({ prefix, connection }) =>
    Object.entries(connection).map(([word, kind]) => [prefix + word, kind === 'secret']),
  ),
);

const PREFIXES = ['IMPORT_', 'EXPORT_', ...[...CONNECTOR_TYPES.values()].map(({ prefix }) => prefix)];
const KEYWORD = new RegExp(`^(${PREFIXES.join('|')})\\w+$`);
const SECRET_ENDING = /(KEY|SECRET|PASSWORD|TOKEN|PEM|JSON|_ACCESS_ID|EXTERNAL_ID)$/;

export function isConnectorKeyword(keyword: string): boolean {
  return KEYWORD.test(keyword);
}

/** An unlisted keyword is judged by its suffix, such as `PASSWORD`. */
export function isSecretKeyword(keyword: string): boolean {
  return CONNECTION_KEYWORDS.get(keyword) ?? (isConnectorKeyword(keyword) && SECRET_ENDING.test(keyword));
}
