import { suggest } from '../../base/suggest.js';
import { TemplateSyntaxError } from '../failure.js';
import type { Argument, Expression } from '../syntax/tree.js';
import { BUILT_INS } from './built-ins.js';
import { COLLECTION_METHODS } from './collection-methods.js';
import { DATE_DIFFERENCES } from './date-differences.js';
import { DIRECTIVES } from './directives.js';
import type { TemplateFunction } from './function.js';
import { SQL_BUILDERS } from './sql-builders.js';
import { STRING_METHODS } from './string-methods.js';
import { TYPE_FUNCTIONS } from './type-functions.js';

export interface WrittenArgument {
  readonly keyword?: string;
  readonly value: Expression;
}

/** All that a template can call. It has no other access to JavaScript. */
const FUNCTIONS: ReadonlyMap<string, TemplateFunction> = new Map(
  [
    TYPE_FUNCTIONS,
    SQL_BUILDERS,
    DATE_DIFFERENCES,
    DIRECTIVES,
    BUILT_INS,
    STRING_METHODS,
    COLLECTION_METHODS,
  ].flatMap((functions) => Object.entries(functions)),
);

export function findFunction(name: string, line: number): TemplateFunction {
  const found = FUNCTIONS.get(name);
  if (found) return found;
  const kind = name.startsWith('.') ? 'method' : 'function';
  throw new TemplateSyntaxError(`Unknown ${kind} "${name}".${suggest(name, FUNCTIONS.keys())}`, line);
}

/** Matches a call with its function's signature, so that a wrong call fails at load. */
export function bindArguments(name: string, written: readonly WrittenArgument[], line: number): Argument[] {
  const { signature, required, takesAnyKeyword, takesMorePositionals } = findFunction(name, line);
  const refusal = (problem: string): Error => new TemplateSyntaxError(`${name}() ${problem}`, line);
  const given = new Set<string>();
  const bound = written.map(({ keyword, value }, position): Argument => {
    if (keyword === undefined && written[position - 1]?.keyword !== undefined) {
      throw refusal('has a positional argument after a keyword');
    }
    const own = keyword ?? signature[position];
    if (own === undefined && !takesMorePositionals) throw refusal('has too many arguments');
    if (own === undefined) return { value };
    if (given.has(own)) throw refusal(`is given "${own}" twice`);
    given.add(own);
    if (signature.includes(own)) return { name: own, slot: signature.indexOf(own), value };
    if (!takesAnyKeyword) throw refusal(`has no keyword "${own}".${suggest(own, signature)}`);
    return { name: own, value };
  });
  const missing = signature.slice(0, required).find((each) => !given.has(each));
  if (missing) throw refusal(`lacks its argument "${missing}"`);
  return bound;
}
