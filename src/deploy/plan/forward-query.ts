import type { Engine } from '../../engine/engine.js';
import type { Datasource } from '../../project/project.js';
import type { TypedColumn } from '../../sql/column-type.js';
import { outermost } from '../../sql/engine-clauses.js';
import { readFragment } from '../../sql/fragment.js';
import { identifier, tableName } from '../../sql/quote.js';
import { significantTokens } from '../../sql/tokenize.js';
import { namesIn } from '../../sql/unquote.js';
import { selectColumns } from '../../tables/insert-select.js';
import { describeQuery } from '../../tables/live-tables.js';
import { fingerprintOf } from '../../tables/mark.js';
import type { TableChange } from './table-change.js';
import { isNumber } from './widening.js';

/** A FORWARD_QUERY that has not run before. */
export interface ForwardQuery {
  /** `SELECT` and its list. */
  readonly sql: string;
  readonly results: readonly string[];
  /** Every name that it mentions. */
  readonly names: ReadonlySet<string>;
  /** The results that are more than a column passed on. */
  readonly computed: readonly string[];
}

/** Undefined when there is none, or it only passes rows on. Layout, comments and the case of words do not count. */
export function forwardFingerprint({ name, forwardQuery = '' }: Datasource): string | undefined {
  const words = significantTokens(forwardQuery)
    .filter(({ text }) => text !== ';')
    .map(({ kind, text }) => (kind === 'string' ? text : text.replaceAll('`', '').toLowerCase()));
  return words.length === 0 || words.join(' ') === 'select *' ? undefined : fingerprintOf([name, words]);
}

/** Has ClickHouse analyse it over the columns that the table has now. */
export async function readForwardQuery(
  engine: Engine,
  { name, forwardQuery = '' }: Datasource,
  columns: readonly TypedColumn[],
): Promise<ForwardQuery> {
  const { sql, tokens } = readFragment(forwardQuery);
  const rows = selectColumns(columns, tableName(engine.database, name));
  const results = (await describeQuery(engine, `${sql}\nFROM (${rows}) AS ${identifier(name)}`)).map(
    (column) => column.name,
  );
  const aliases = namesIn(outermost(tokens).filter((_, at, all) => all[at - 1]?.text.toUpperCase() === 'AS'));
  return { sql, results, names: namesIn(tokens), computed: results.filter((each) => aliases.has(each)) };
}

/** Whether the query says what becomes of the values. A number may still not fit a smaller type. */
export function accountsFor(query: ForwardQuery | undefined, { loss, column }: TableChange): boolean {
  if (!query || !column) return false;
  if (loss === 'column') return query.names.has(column.name) && query.computed.length > 0;
  return query.computed.includes(column.name) && !(isNumber(column.from) && isNumber(column.to ?? ''));
}
