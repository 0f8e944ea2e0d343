import type { Value } from '../decode/value.js';

/** Why a value does not fit a type. Returned, not thrown: a body may hold millions of them. */
export class Unfit {
  constructor(readonly detail?: string) {}
}

/** The JSON that makes ClickHouse store exactly this value. */
export type Encoder = (value: Value) => string | Unfit;

export const WRONG_KIND = new Unfit();
export const OUT_OF_RANGE = new Unfit('it is out of range');
export const LONE_SURROGATE = new Unfit('it holds half of a surrogate pair, which is not valid Unicode');
