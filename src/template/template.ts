import type { ParameterDescription } from './parameters.js';
import { TemplateSyntaxError } from './syntax-error.js';

export { TemplateSyntaxError };

export interface Template {
  /** Every name that can come from the request, in order of appearance. */
  readonly parameters: readonly ParameterDescription[];
  readonly warnings: readonly { readonly line: number; readonly message: string }[];
  readonly secrets: readonly { readonly name: string; readonly hasDefault: boolean }[];
}

export function isTemplate(sql: string): boolean {
  return /^\s*%/.test(sql);
}

/** Reads a node's SQL, without its leading `%`. Fails with a `TemplateSyntaxError`. */
export function parseTemplate(_source: string): Template {
  throw new TemplateSyntaxError('Templates are not built yet', 1);
}
