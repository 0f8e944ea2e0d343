import type { Value } from './value.js';

/** What a decoder finds, before any column's type has a say. */
export type Row =
  | { readonly kind: 'event'; readonly value: Value }
  /** By column name. A column without a cell is absent. */
  | { readonly kind: 'cells'; readonly cells: ReadonlyMap<string, Cell> }
  | { readonly kind: 'unreadable'; readonly reason: string; readonly text: string };

/** A row whose line was made without the mapper. The line holds only for the fields that it was proven for. */
export interface ProvenRow {
  readonly kind: 'proven';
  readonly line: string;
  readonly text: string;
  readonly prover: { readonly fields: unknown; decode(text: string): Row };
}

export type FileRow = Row | ProvenRow;

/** Nothing between the commas: null or the empty string, as suits the column. */
export const BLANK = Symbol('blank');
export type Cell = string | null | typeof BLANK;
