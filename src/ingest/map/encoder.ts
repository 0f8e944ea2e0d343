import type { RowValue } from '../decode/value.js';

/** Why a value does not fit a type. Returned, not thrown: a body may hold millions of them. */
export class ConversionError {
  constructor(readonly detail?: string) {}
}

/** The JSON that makes ClickHouse store exactly this value. */
export type Encoder = (value: RowValue) => string | ConversionError;

export const WRONG_KIND = new ConversionError();
export const OUT_OF_RANGE = new ConversionError('it is out of range');
export const LONE_SURROGATE = new ConversionError(
  'it holds half of a surrogate pair, which is not valid Unicode',
);
