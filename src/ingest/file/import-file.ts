import type { FileRow } from '../decode/row.js';
import type { GuessedColumn } from '../guess/guess.js';
import type { TableField } from '../map/fields.js';

export const FORMATS = ['csv', 'ndjson', 'json', 'parquet'] as const;
export type Format = (typeof FORMATS)[number];

/** Rows that were decoded in one turn of the event loop, and about how many characters they hold. */
export interface RowChunk<Kind extends FileRow = FileRow> {
  readonly rows: readonly Kind[];
  readonly size: number;
  /** What they were read from, in a file of lines. */
  readonly text?: string;
}

/** A file whose start has been read. */
export interface ImportFile {
  readonly format: Format;
  readonly isEmpty: boolean;
  /** What has been detected about its text so far. */
  readonly reading: () => { encoding?: string; delimiter?: string; hasHeader?: boolean };
  /** The columns that its first rows suggest. */
  guess(): Promise<GuessedColumn[]>;
  /** Every row, for a datasource with these fields. It can be called once. */
  read(fields: readonly TableField[]): AsyncIterable<RowChunk>;
}

/** The format that a name such as `trades.csv.gz` states. Either kind of JSON may be called `.json`. */
export function formatOfName(name: string): Format | undefined {
  const ending = /\.(\w+)(?:\.gz)?$/i.exec(name)?.[1]?.toLowerCase() ?? '';
  if (ending === 'parquet') return 'parquet';
  if (['csv', 'tsv'].includes(ending)) return 'csv';
  return ['ndjson', 'jsonl', 'json'].includes(ending) ? 'ndjson' : undefined;
}
