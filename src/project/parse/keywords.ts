import { posix } from 'node:path';
import { CONNECTION_KEYWORDS, CONNECTOR_TYPES } from '../connector-types.js';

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

const CONNECTORS = [...CONNECTOR_TYPES.values()];

export const KEYWORDS: Readonly<Record<FileKind, readonly string[]>> = {
  pipe: [
    ...FILE_KEYWORDS,
    ...words('', 'DESCRIPTION NODE SQL TYPE DATASOURCE DEPLOYMENT_METHOD TARGET_DATASOURCE CACHE'),
    ...words('', 'COPY_MODE MODE COPY_SCHEDULE'),
    ...words('EXPORT_', 'SERVICE CONNECTION_NAME SCHEDULE BUCKET_URI FILE_TEMPLATE FORMAT COMPRESSION'),
    ...words('EXPORT_', 'STRATEGY WRITE_STRATEGY'),
    ...CONNECTORS.flatMap(({ sink }) => sink),
    ...ENGINE_KEYWORDS,
    ...BARE_KEYWORDS,
  ],
  datasource: [
    ...FILE_KEYWORDS,
    ...words(
      '',
      'DESCRIPTION SCHEMA INDEXES INDICES FORWARD_QUERY BACKFILL SHARED_WITH SETTINGS TENANT_COLUMN',
    ),
    ...ENGINE_KEYWORDS,
    ...BARE_KEYWORDS,
    ...CONNECTORS.flatMap(({ datasource }) => datasource),
    ...words('IMPORT_', 'CONNECTION_NAME SCHEDULE BUCKET_URI FROM_TIMESTAMP FROM_DATETIME QUERY'),
    ...words('IMPORT_', 'SERVICE STRATEGY EXTERNAL_DATASOURCE'),
  ],
  connection: [...words('', 'TYPE DESCRIPTION INCLUDE'), ...CONNECTION_KEYWORDS.keys()],
  token: words('', 'DESCRIPTION SCOPE RESOURCE FILTER INCLUDE'),
};

/** The kind of file that accepts a keyword. */
export function fileKindOfKeyword(keyword: string): FileKind | undefined {
  return KINDS.find((kind) => KEYWORDS[kind].includes(keyword));
}
