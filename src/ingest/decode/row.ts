import type { Value } from './value.js';

/** What a decoder finds, before any column's type has a say. */
export type Row = Decoded & {
  /** What a connector knows of the row, by column name. It wins over anything that the row itself says. */
  readonly given?: Map<string, Value>;
};

type Decoded =
  | { readonly kind: 'event'; readonly value: Value }
  /** By column name. A column without a cell is absent. */
  | { readonly kind: 'cells'; readonly cells: ReadonlyMap<string, Cell> }
  | { readonly kind: 'unreadable'; readonly reason: string; readonly text: string };

/** Rows whose lines were made without the mapper. The lines hold only for the fields that they were proven for. */
export interface ProvenRows {
  readonly kind: 'proven';
  readonly count: number;
  /** With a line feed between them. */
  readonly lines: string;
  /** As the file has them. */
  readonly text: string;
  readonly prover: { readonly fields: unknown; decode(text: string): Row[] };
}

export type FileRow = Row | ProvenRows;

export function countRows(rows: readonly FileRow[]): number {
  return rows.reduce((sum, row) => sum + (row.kind === 'proven' ? row.count : 1), 0);
}

export function singleRows(row: FileRow): Row[] {
  return row.kind === 'proven' ? row.prover.decode(row.text) : [row];
}

/** Nothing between the commas: null or the empty string, as suits the column. */
export const BLANK = Symbol('blank');
export type Cell = string | null | typeof BLANK;
