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

/** The pairs of a query string or form, with the values of a repeated name kept together. */
export function collectParameters(pairs: Iterable<readonly [string, string]>): Map<string, ParameterValue> {
  const parameters = new Map<string, ParameterValue>();
  const lists = new Map<string, string[]>();
  for (const [name, value] of pairs) {
    const first = parameters.get(name);
    if (first === undefined) parameters.set(name, value);
    else if (typeof first !== 'string') lists.get(name)?.push(value);
    else {
      const values = [first, value];
      lists.set(name, values);
      parameters.set(name, new Repeated(values));
    }
  }
  return parameters;
}
