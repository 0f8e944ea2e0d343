import { randomUUID } from 'node:crypto';
import { EngineError, isRefusal } from '../../engine/engine-error.js';
import { readEngineClauses, splitList, withoutReplication } from '../../sql/engine-clauses.js';
import { readIndexes } from '../../sql/indexes.js';
import type { TableName } from '../../sql/quote.js';
import { isSameTable, quoted } from '../../sql/quote.js';
import { redirectTables } from '../../sql/replace-tables.js';
import { type LiveTable, readLiveTable, targetOf } from '../../tables/live-tables.js';
import type { TemporaryTables } from '../../tables/temporary-tables.js';
import { type InsertContext, type InsertTarget, insertOnce } from './insert-once.js';

/** A clone with any other engine could write to something outside itself. */
const LOCAL_ENGINE = /^(?!Replicated|Shared)\w*MergeTree$/;

const PLAIN_COLUMNS = /^(?:[\w`, ]+|tuple\(\))$/;
const TTL_ACTION = / (?:DELETE|WHERE|TO DISK|TO VOLUME|RECOMPRESS|GROUP BY)\b/;

/** Fails as an insert of these lines into the real table would. */
export type TrialInsert = (columns: readonly string[], lines: readonly string[]) => Promise<void>;

interface Cloning {
  readonly temporary: TemporaryTables;
  readonly keepsNoRows: boolean;
  readonly tables: Map<string, TableName>;
  /** The name of each view, by that of its clone. */
  readonly views: Map<string, string>;
}

/**
 * Clones a table and the views that it feeds. A failed insert can leave rows behind, so the search for the rows at
 * fault happens on the clones. With `keepsNoRows` they are Null tables, which take far less time to insert into.
 */
export async function prepareTrial(
  context: InsertContext,
  temporary: TemporaryTables,
  { database, name }: InsertTarget,
  { keepsNoRows = false } = {},
): Promise<TrialInsert> {
  const cloning = { temporary, keepsNoRows, tables: new Map(), views: new Map() };
  const clone = await cloneWithViews(cloning, { database, table: name });
  const table = { database: clone.database, name: clone.table, deduplicates: true };
  return (columns, lines) =>
    insertOnce(context, { table, columns, lines, token: randomUUID() }, 'trial').catch((error: unknown) => {
      throw withRealNames(error, cloning.views);
    });
}

async function cloneWithViews(cloning: Cloning, source: TableName): Promise<TableName> {
  const { temporary, tables, views } = cloning;
  const known = tables.get(quoted(source));
  if (known) return known;
  const live = await readLiveTable(temporary.engine, source);
  const clone = await cloneTable(cloning, live);
  tables.set(quoted(source), clone);
  for (const [database, table] of live.views) {
    const view = await readLiveTable(temporary.engine, { database, table });
    if (view.engine !== 'MaterializedView') continue;
    const target = targetOf(view);
    const created = await temporary.createView(
      redirectTables(view.select, (read) => (isSameTable(read, source) ? clone : undefined)),
      target && (await cloneWithViews(cloning, target)),
    );
    views.set(created.table, table);
  }
  return clone;
}

async function cloneTable({ temporary, keepsNoRows }: Cloning, live: LiveTable): Promise<TableName> {
  if (!keepsNoRows && LOCAL_ENGINE.test(live.engine)) return temporary.clone('trial', live);
  const clone = await temporary.clone('trial', live, 'Null');
  for (const [at, expression] of checksOf(live).entries()) {
    // Some are no expression, such as a key with DESC.
    await temporary
      .define(
        `ALTER TABLE ${quoted(clone)} ADD COLUMN c__check_${at} UInt8 MATERIALIZED ignore(${expression})`,
      )
      .catch((error: unknown) => isRefusal(error) || Promise.reject(error));
  }
  return clone;
}

/** What the table's engine works out for each row, and may throw on, while a Null table would not. */
function checksOf({ engineFull, definition }: LiveTable): string[] {
  const clauses = readEngineClauses(withoutReplication(engineFull));
  const engine = clauses.get('ENGINE') ?? '';
  const sign = /^CollapsingMergeTree\((.+)\)$/.exec(engine)?.[1];
  const isDeleted = /^ReplacingMergeTree\(.+, (.+)\)$/.exec(engine)?.[1];
  return [
    clauses.get('PARTITION BY'),
    clauses.get('ORDER BY'),
    ...splitList(clauses.get('TTL') ?? '').map((rule) => rule.split(TTL_ACTION)[0]),
    ...readIndexes(definition).map(({ expression }) => expression),
    sign && `throwIf(abs(${sign}) != 1, 'The sign must be 1 or -1')`,
    isDeleted && `throwIf(${isDeleted} > 1, 'The mark of a deleted row must be 0 or 1')`,
  ].flatMap((expression) => (expression && !PLAIN_COLUMNS.test(expression) ? expression : []));
}

function withRealNames(error: unknown, views: ReadonlyMap<string, string>): unknown {
  if (!(error instanceof EngineError) || !error.exception) return error;
  const text = error.exception.text.replace(/\bscratch_\w+/g, (clone) => views.get(clone) ?? clone);
  return new EngineError(error.failure, error.message, { ...error.exception, text }, text, error.code);
}
