import type { RowValue } from './value.js';

/** A decoded row, before its values are converted to column types. */
export type Row = Decoded & {
  /** Values from a connector by column name, such as Kafka's `__offset`. They override the row's own. */
  readonly overrides?: Map<string, RowValue>;
  /** The sender's tenant, which takes the place of the row's own value in that column alone. */
  readonly tenant?: { readonly column: string; readonly id: string };
};

type Decoded =
  | { readonly kind: 'event'; readonly value: RowValue }
  /** By column name. A column without a cell is absent. */
  | { readonly kind: 'cells'; readonly cells: ReadonlyMap<string, CsvCell> }
  | { readonly kind: 'unreadable'; readonly reason: string; readonly text: string };

/** Rows that the CSV fast path encoded without the mapper. `lines` is valid only for `decoder.fields`. */
export interface EncodedRows {
  readonly kind: 'encoded';
  readonly count: number;
  /** With a line feed between them. */
  readonly lines: string;
  /** As the file has them. */
  readonly text: string;
  readonly decoder: { readonly fields: unknown; decode(text: string): Row[] };
}

export type FileRow = Row | EncodedRows;

export function countRows(rows: readonly FileRow[]): number {
  return rows.reduce((sum, row) => sum + (row.kind === 'encoded' ? row.count : 1), 0);
}

export function singleRows(row: FileRow): Row[] {
  return row.kind === 'encoded' ? row.decoder.decode(row.text) : [row];
}

/** Nothing between the commas: null or the empty string, as suits the column. */
export const BLANK = Symbol('blank');
export type CsvCell = string | null | typeof BLANK;
