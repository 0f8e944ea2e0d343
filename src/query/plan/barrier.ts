import type { TypedColumn } from '../../sql/column-type.js';
import { identifier } from '../../sql/quote.js';
import type { Replacement } from '../../sql/replace-tables.js';
import { significantTokens, type Token } from '../../sql/tokenize.js';

/**
 * ClickHouse pushes conditions down into subqueries, where they would run on hidden rows and could reveal
 * them by failing. It never pushes one past a LIMIT.
 */
const NO_LIMIT = 'LIMIT 4611686018427387904';

/** In memory, a column of such a type keeps the dictionary, or the paths and types, of rows that were filtered out. */
const OUTLIVES_FILTER = /\b(?:LowCardinality|Dynamic|JSON)\b/;
const CUTS_ROWS = /^(?:LIMIT|OFFSET|FETCH|TOP)$/i;
const SET_OPERATOR = /^(?:UNION|EXCEPT|INTERSECT)$/i;

/** The rows of `sql`, into which no condition is pushed. */
export function withoutPushdown(sql: string): string {
  return `SELECT * FROM (\n${sql}\n) ${NO_LIMIT}`;
}

/** The same rows, with nothing of those that are hidden left for the SQL around them to run on. */
export function behindBarrier(replacement: Replacement, columns: readonly TypedColumn[]): Replacement {
  const limited = withoutPushdown(replacement.sql);
  const names = new Set(columns.filter(({ type }) => OUTLIVES_FILTER.test(type)).map(({ name }) => name));
  const copies = [...names].map(identifier).map(copyOf).join(', ');
  const sql = names.size === 0 ? limited : `SELECT * REPLACE (${copies}) FROM (${limited})`;
  return { ...replacement, kind: 'view', sql };
}

/** An array is built value by value, so it has only what the visible rows hold, at any depth of the type. */
function copyOf(column: string): string {
  return `_CAST(tupleElement([tuple(${column})][1], 1), toTypeName(${column})) AS ${column}`;
}

/** A pipe's rows that meet `condition`. Its `totals` and `rows_before_limit_at_least` would count the others too. */
export function filterResult(sql: string, condition: string): string {
  return `SELECT * FROM (\n${withoutTotals(sql)}\n) WHERE ${condition}${mayCutRows(sql) ? ` ${NO_LIMIT}` : ''}`;
}

/** Whether a reply to the SQL may have `rows_before_limit_at_least`. */
export function mayCutRows(sql: string): boolean {
  return significantTokens(sql).some(({ text }) => CUTS_ROWS.test(text));
}

function withoutTotals(sql: string): string {
  if (!/totals/i.test(sql)) return sql;
  const tokens = significantTokens(sql);
  let [kept, copied] = ['', 0];
  for (const [at, token] of tokens.entries()) {
    const next = tokens[at + 1];
    if (!next || !/^WITH TOTALS$/i.test(`${token.text} ${next.text}`) || beginsQuery(tokens, at)) continue;
    kept += sql.slice(copied, token.start);
    copied = next.end;
  }
  return kept + sql.slice(copied);
}

/** As in `WITH totals AS (...) SELECT`. */
function beginsQuery(tokens: readonly Token[], at: number): boolean {
  const [earlier = '', before = '('] = [tokens[at - 2]?.text, tokens[at - 1]?.text];
  if (/^(?:ALL|DISTINCT)$/i.test(before)) return SET_OPERATOR.test(earlier);
  return before === '(' || (SET_OPERATOR.test(before) && tokens[at + 2]?.text.toUpperCase() === 'AS');
}
