import { GatewayError } from '../../base/error.js';
import { significantTokens } from '../../sql/tokenize.js';
import { isNameToken, unquote } from '../../sql/unquote.js';
import { names } from './functions.js';
import type { LoweredLimits } from './trailing-clauses.js';

export const PROBE_LIMITS: Required<LoweredLimits> = {
  max_execution_time: 1,
  max_memory_usage: 64 * 2 ** 20,
  max_threads: 1,
};

const MAX_CHARACTERS = 1000;
/** Each use of an alias copies its expression, so a chain of them grows exponentially. */
const MAX_ALIAS_USES = 4;
/** So does a chain of subqueries, in which each `*` copies all of the one below. */
const MAX_SELECTS = 2;

/** In lower case. Each takes time in proportion to its input, and gives little more than it was given. */
const CHEAP_FUNCTIONS = names(`
  abs avg cast coalesce concat count currentdatabase divide equals if ifnull length lower max min minus modulo multiply
  now now64 numbers plus round sum timezone today todate todatetime tofloat64 toint32 toint64 tostring totypename
  touint8 touint32 touint64 tounixtimestamp upper version yesterday
`);

export function refuseLongProbe(sql: string): void {
  if (sql.length > MAX_CHARACTERS) throw notAProbe(`more than ${MAX_CHARACTERS} characters`);
}

/**
 * A token with no read scope may be public. It may send only what clients test a connection with, such as `SELECT 1`,
 * since ClickHouse cannot be stopped inside one call of a function. `sql` is as ClickHouse formats it.
 */
export function refuseCostlyProbe(sql: string): void {
  const tokens = significantTokens(sql);
  if (tokens.filter(({ text }) => text === 'SELECT').length > MAX_SELECTS)
    throw notAProbe(`more than ${MAX_SELECTS} SELECTs`);
  const aliases = new Set(tokens.filter((_, at) => tokens[at - 1]?.text === 'AS').map(unquote));
  let aliasUses = 0;
  for (const [at, token] of tokens.entries()) {
    if (/^(?:JOIN|WITH|BETWEEN|I?LIKE|REGEXP|->|::)$/.test(token.text)) throw notAProbe(token.text);
    if (!isNameToken(token)) continue;
    const [name, next] = [unquote(token), tokens[at + 1]];
    if (next?.text === '(' && next.start === token.end && !CHEAP_FUNCTIONS.has(name.toLowerCase()))
      throw notAProbe(`the function "${name}"`);
    if (aliases.has(name) && tokens[at - 1]?.text !== 'AS' && ++aliasUses > MAX_ALIAS_USES)
      throw notAProbe(`more than ${MAX_ALIAS_USES} uses of aliases`);
  }
}

function notAProbe(what: string): GatewayError {
  return new GatewayError(
    'sql_not_allowed',
    `A token with no read scope may run only simple SQL, such as SELECT 1, and not ${what}`,
  );
}
