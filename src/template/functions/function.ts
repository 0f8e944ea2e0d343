import type { Budget } from '../budget.js';
import type { Value } from '../python/values.js';

/** The query settings and secrets that a rendering produces beside its SQL. */
export interface Directives {
  maxThreads?: number;
  cacheSeconds?: number;
  /** Values of query parameters, by name. */
  readonly secrets: Map<string, string>;
}

/** The rendering that a function is called in. */
export interface Environment {
  readonly budget: Budget;
  readonly placeholders: boolean;
  readonly secrets: ReadonlyMap<string, string>;
  readonly directives: Directives;
  /** The names that the message about a missing value lists. */
  readonly requiredNames: readonly string[];
}

/** In the order of the signature, undefined where not given. Surplus positional arguments follow. */
export type Arguments = readonly (Value | undefined)[];

export interface TemplateFunction {
  readonly signature: readonly string[];
  /** How many of the first arguments must be given. */
  readonly required: number;
  readonly takesMorePositionals?: boolean;
  readonly takesAnyKeyword?: boolean;
  /**
   * How it treats a parameter. All three read it as it was sent, never as a list made by `Array`.
   * `declares` also settles whether it becomes such a list, and `types` gives it its type as well.
   */
  readonly role?: 'reads' | 'declares' | 'types';
  call(args: Arguments, environment: Environment, keywords: ReadonlyMap<string, Value>): Value;
}

export type Functions = Readonly<Record<string, TemplateFunction>>;

/** These keywords describe a parameter to its callers. Rendering never evaluates them. */
export const DOCUMENTATION = ['required', 'description', 'example', 'format'];

/** `signature` lists the names of the arguments; `?` ends those that may be left out. */
export function define(
  signature: string,
  call: TemplateFunction['call'],
  traits: Pick<TemplateFunction, 'role' | 'takesMorePositionals' | 'takesAnyKeyword'> = {},
): TemplateFunction {
  const names = signature.split(' ').filter((name) => name !== '');
  const required = names.filter((name) => !name.endsWith('?')).length;
  return { signature: names.map((name) => name.replace('?', '')), required, call, ...traits };
}

export const DOCUMENTED = 'required? description? enum? example? format?';
