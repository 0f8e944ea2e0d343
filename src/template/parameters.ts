import type { JsonValue } from '../base/json.js';

/** A key that a query string or form holds more than once. `Array` takes all; anything else the last. */
export class Repeated {
  constructor(readonly values: readonly string[]) {}
}

/** Text from a URL or form, or a typed value from a JSON body or a token's `fixed_params`. */
export type ParameterValue = JsonValue | Repeated;

export type Parameters = ReadonlyMap<string, ParameterValue>;

/** One name that a template can take from the request, as its first typed use describes it. */
export interface ParameterDescription {
  readonly name: string;
  /** `String`, `Int32`, `Array(String)`, `JSON`... */
  readonly type: string;
  /** Plain JSON data. Null when there is none; integers above 2^53-1 are strings. */
  readonly default: unknown;
  readonly required?: boolean;
  readonly description?: string;
  readonly enum?: readonly unknown[];
  readonly example?: unknown;
  readonly format?: string;
}
