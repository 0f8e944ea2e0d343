import type { Transform } from 'node:stream';
import { constants, createBrotliCompress, createGzip } from 'node:zlib';
import type { QuerySettings } from '../../engine/engine.js';
import { type ResolvedSettings, SettingsError } from '../settings.js';
import { FileTemplate } from '../sink-template.js';
import { readLocation } from './access.js';
import type { BucketAccess } from './bucket.js';

/** The parameters with which a caller overrides a sink's settings for one run. */
export const OVERRIDES = ['file_template', 'format', 'compression', 'write_strategy'] as const;
export type Overrides = Partial<Record<(typeof OVERRIDES)[number], string>>;

const CSV = { name: 'csv', clickHouse: 'CSVWithNames', type: 'text/csv' };
const NDJSON = { name: 'ndjson', clickHouse: 'JSONEachRow', type: 'application/x-ndjson' };
const PARQUET = { name: 'parquet', clickHouse: 'Parquet', type: 'application/vnd.apache.parquet' };
const FORMATS = { csv: CSV, ndjson: NDJSON, json: NDJSON, jsonl: NDJSON, parquet: PARQUET };

const GZIP = { ending: '.gz', type: 'application/gzip', create: createGzip };
const BROTLI = {
  ending: '.br',
  type: 'application/octet-stream',
  // The default quality manages about a megabyte a second.
  create: (): Transform => createBrotliCompress({ params: { [constants.BROTLI_PARAM_QUALITY]: 4 } }),
};
const COMPRESSORS = { none: undefined, gz: GZIP, gzip: GZIP, br: BROTLI, brotli: BROTLI };
const PARQUET_CODECS = {
  none: 'none',
  gz: 'gzip',
  gzip: 'gzip',
  br: 'brotli',
  brotli: 'brotli',
  snappy: 'snappy',
  lz4: 'lz4',
  zst: 'zstd',
  zstd: 'zstd',
};
const REPLACES = { new: false, create_new: false, truncate: true, replace: true };
const ENDING = /(?:\.(csv|ndjson|jsonl?|parquet))?(?:\.(gz|br))?$/i;

/** What a sink's `EXPORT_*` settings ask for. */
export interface BucketSink {
  readonly access: BucketAccess;
  /** Empty, or ending in a slash. */
  readonly prefix: string;
  readonly template: FileTemplate;
  /** Such as `.csv.gz`. */
  readonly ending: string;
  readonly contentType: string;
  readonly output: { readonly format: string; readonly settings?: QuerySettings };
  readonly compress?: () => Transform;
  readonly replaces: boolean;
}

export function readBucketSink(pipe: string, settings: ResolvedSettings, overrides: Overrides): BucketSink {
  const { access, path } = readLocation(settings, 'EXPORT_BUCKET_URI');
  const template = overrides.file_template ?? settings.get('EXPORT_FILE_TEMPLATE') ?? pipe;
  const [, formatEnding, compressionEnding] = ENDING.exec(template) ?? [];
  const formatName = overrides.format ?? settings.get('EXPORT_FORMAT') ?? formatEnding ?? 'csv';
  const format = pick('format', FORMATS, formatName);
  const compression =
    overrides.compression ?? settings.get('EXPORT_COMPRESSION') ?? compressionEnding ?? 'none';
  const strategy = overrides.write_strategy ?? settings.get('EXPORT_WRITE_STRATEGY', 'EXPORT_STRATEGY');
  // Parquet is compressed inside the file.
  const codec = format === PARQUET ? pick('compression of parquet', PARQUET_CODECS, compression) : undefined;
  const compressor = codec ? undefined : pick(`compression of ${format.name}`, COMPRESSORS, compression);
  const keepsEnding = formatEnding !== undefined && pick('format', FORMATS, formatEnding) === format;
  return {
    access,
    prefix: path.replace(/\/*$/, '/').replace(/^\/+/, ''),
    template: new FileTemplate(template.replace(ENDING, '')),
    ending: `.${keepsEnding ? formatEnding : format.name}${compressor?.ending ?? ''}`,
    contentType: compressor?.type ?? format.type,
    output: {
      format: format.clickHouse,
      settings: codec ? { output_format_parquet_compression_method: codec } : {},
    },
    compress: compressor?.create,
    replaces: pick('write strategy', REPLACES, strategy ?? 'new'),
  };
}

/** Classic writes some of these words after an `@`. */
function pick<Value>(subject: string, choices: Readonly<Record<string, Value>>, word: string): Value {
  const found = Object.entries(choices).find(([name]) => name === word.toLowerCase().replace(/^@/, ''));
  if (!found) throw new SettingsError(`The ${subject} must be one of ${Object.keys(choices).join(', ')}`);
  return found[1];
}
