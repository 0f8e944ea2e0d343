import { randomUUID } from 'node:crypto';
import type { TableName } from '../../sql/quote.js';
import { isSameTable, quoted } from '../../sql/quote.js';
import { redirectTables } from '../../sql/replace-tables.js';
import { significantTokens } from '../../sql/tokenize.js';
import { unquote } from '../../sql/unquote.js';
import { readLiveTable } from '../../tables/live-tables.js';
import type { TemporaryTables } from '../../tables/temporary-tables.js';
import { type InsertTarget, insertOnce } from './insert-once.js';

/** A clone with any other engine could write to something outside itself. */
const LOCAL_ENGINE = /^(?!Replicated|Shared)\w*MergeTree$/;

/** Fails as an insert of these lines into the real table would. */
export type TrialInsert = (lines: readonly string[]) => Promise<void>;

/**
 * Clones a table and the views that it feeds. A failed insert can leave rows behind, so the search for the rows at
 * fault happens on the clones.
 */
export async function prepareTrial(
  temporary: TemporaryTables,
  { database, name }: InsertTarget,
  columns: readonly string[],
): Promise<TrialInsert> {
  const clone = await cloneWithViews(temporary, { database, table: name }, new Map());
  const table = { database: clone.database, name: clone.table, deduplicates: true };
  return (lines) => insertOnce(temporary.engine, { table, columns, lines, token: randomUUID() }, 0);
}

async function cloneWithViews(
  temporary: TemporaryTables,
  source: TableName,
  clones: Map<string, TableName>,
): Promise<TableName> {
  const known = clones.get(quoted(source));
  if (known) return known;
  const { engine, views } = await readLiveTable(temporary.engine, source);
  const clone = await temporary.clone('trial', source, LOCAL_ENGINE.test(engine) ? undefined : 'Null');
  clones.set(quoted(source), clone);
  for (const [database, table] of views) {
    const view = await readLiveTable(temporary.engine, { database, table });
    if (view.engine !== 'MaterializedView') continue;
    const target = targetOf(view.definition);
    await temporary.createView(
      redirectTables(view.select, (read) => (isSameTable(read, source) ? clone : undefined)),
      target && (await cloneWithViews(temporary, target, clones)),
    );
  }
  return clone;
}

/** ClickHouse writes a definition as `CREATE MATERIALIZED VIEW db.view TO db.target ...`. */
function targetOf(definition: string): TableName | undefined {
  const [keyword, database, , table] = significantTokens(definition).slice(6, 10).map(unquote);
  return keyword === 'TO' && database && table ? { database, table } : undefined;
}
