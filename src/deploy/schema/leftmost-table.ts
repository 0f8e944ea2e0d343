import { outermost } from '../../sql/engine-clauses.js';
import type { TableName } from '../../sql/quote.js';
import type { Token } from '../../sql/tokenize.js';
import { unquote } from '../../sql/unquote.js';

/**
 * The table whose inserts fire a view: the first of the first FROM clause, followed through subqueries and
 * `WITH` names. In an expanded query every table has its database.
 */
export function findLeftmostTable(
  tokens: readonly Token[],
  outerNames: ReadonlyMap<string, readonly Token[]> = new Map(),
): TableName | undefined {
  const outline = outermost(tokens);
  const word = (at: number): string => outline[at]?.text.toUpperCase() ?? '';
  const inside = (at: number): readonly Token[] => {
    const [open, close] = [outline[at], outline[at + 1]];
    return open && close ? tokens.slice(tokens.indexOf(open) + 1, tokens.indexOf(close)) : [];
  };
  if (word(0) === '(') return findLeftmostTable(inside(0), outerNames);

  const names = new Map(outerNames);
  for (const [at, token] of outline.entries()) {
    if (word(at + 1) === 'AS' && word(at + 2) === '(') names.set(unquote(token), inside(at + 2));
    if (word(at) === 'UNION') return undefined;
    if (word(at) !== 'FROM' || ['DISTINCT', '.', 'AS'].includes(word(at - 1))) continue;
    if (word(at + 1) === '(') return findLeftmostTable(inside(at + 1), names);
    const [first, , second] = outline.slice(at + 1, at + 4).map(unquote);
    if (first === undefined) return undefined;
    if (word(at + 2) === '.' && second !== undefined) return { database: first, table: second };
    const body = names.get(first);
    names.delete(first);
    return body && findLeftmostTable(body, names);
  }
  return undefined;
}
