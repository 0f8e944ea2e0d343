import type { Token } from '../../sql/tokenize.js';
import { isNameToken, unquote } from '../../sql/unquote.js';
import { TABLE_FUNCTIONS } from './allowed.js';
import { notAllowed, refuseUnlisted } from './inspect-tree.js';

/** Words that ClickHouse's formatter follows with a bracket although they call nothing. */
const NOT_CALLS = new Set(['columns', 'rollup', 'cube']);

/**
 * A second check of formatted SQL, for what `EXPLAIN AST` leaves out of its tree, which varies by version.
 * The formatter writes a call, and only a call, with no space before its bracket. Returns how many SELECTs it saw.
 */
export function inspectTokens(tokens: readonly Token[]): number {
  let selects = 0;
  for (const [at, token] of tokens.entries()) {
    if (!isNameToken(token)) continue;
    const name = unquote(token);
    if (/\p{Cc}| \((alias|children) /u.test(name))
      throw notAllowed('A name with a control character, "(alias" or "(children" in it');
    if (token.text === 'SELECT') selects++;
    const next = tokens[at + 1];
    const isCall = next?.text === '(' && next.start === token.end && !definesColumns(tokens, at);
    if (isCall && !NOT_CALLS.has(name.toLowerCase()) && !TABLE_FUNCTIONS.has(name.toLowerCase()))
      refuseUnlisted(name);
  }
  return selects;
}

/** `(...) AS t(a, b)` or `WITH t(a, b) AS (`. */
function definesColumns(tokens: readonly Token[], at: number): boolean {
  if (tokens[at - 1]?.text === 'AS') return true;
  let close = at + 2;
  while (close < tokens.length && !['(', ')'].includes(tokens[close]?.text ?? '')) close++;
  return tokens[close]?.text === ')' && tokens[close + 1]?.text === 'AS' && tokens[close + 2]?.text === '(';
}
