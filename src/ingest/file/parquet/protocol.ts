import type { ErrorCode } from '../../../base/error-codes.js';
import type { RowLimits } from '../../decode/row-limits.js';
import { ExactNumber, type RowValue } from '../../decode/value.js';

/** The descriptor by which the decoding process has the file. */
export const FILE_DESCRIPTOR = 3;

export interface Requests {
  open: { readonly rowLimits?: RowLimits };
  next: { readonly isFirst: boolean };
}

export interface Replies {
  open: readonly ParquetColumn[];
  /** Null after the last row. */
  next: SentChunk | null;
}

export type Request = { [Kind in keyof Requests]: { readonly kind: Kind } & Requests[Kind] }[keyof Requests];

/** Each request has one, in order. */
export type Reply =
  | { readonly value: Replies[keyof Replies] }
  | { readonly error: { readonly code: ErrorCode; readonly message: string } };

export interface ParquetColumn {
  readonly name: string;
  /** Empty where its values can tell. */
  readonly declaredType: string;
}

export interface SentChunk {
  /** Each has a value for each column, as `toSent` gives it. */
  readonly rows: readonly (readonly unknown[])[];
  readonly size: number;
}

/** A message keeps no class, so an ExactNumber goes as a boxed string. A plain object never holds one. */
export function toSent(value: RowValue): unknown {
  if (value instanceof ExactNumber) return Object(value.text);
  if (value instanceof Map) return new Map([...value].map(([key, member]) => [key, toSent(member)]));
  return Array.isArray(value) ? value.map(toSent) : value;
}

export function fromSent(sent: unknown): RowValue {
  if (sent instanceof String) return new ExactNumber(sent.valueOf());
  if (sent instanceof Map) return new Map([...sent].map(([key, member]) => [key, fromSent(member)]));
  // `toSent` left all else as it was.
  return Array.isArray(sent) ? sent.map(fromSent) : (sent as RowValue);
}
