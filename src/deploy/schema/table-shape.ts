import type { Engine } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { outermost, splitList, withBareName } from '../../sql/engine-clauses.js';
import { literal } from '../../sql/quote.js';
import { significantTokens } from '../../sql/tokenize.js';
import { unquote } from '../../sql/unquote.js';

export interface ColumnShape {
  readonly name: string;
  readonly type: string;
  /** `DEFAULT`, `MATERIALIZED` or empty. */
  readonly defaultKind: string;
  readonly defaultExpression: string;
  /** `CODEC(...)` or empty. */
  readonly codec: string;
  readonly comment: string;
}

/** A table in ClickHouse's own spelling, so that two can be compared whatever way they were written. */
export interface TableShape {
  readonly engine: string;
  readonly columns: readonly ColumnShape[];
  /** Each index's whole definition, to its name. */
  readonly indexes: ReadonlyMap<string, string>;
}

/** Reads only the system tables that need no grant of their own. */
export async function readShape(engine: Engine, database: string, table: string): Promise<TableShape> {
  const [found] = await readRows<{ engine_full: string; create_table_query: string }>(
    engine,
    `SELECT engine_full, create_table_query FROM system.tables ${where(database, table)}`,
  );
  const columns = await readRows<ColumnShape>(
    engine,
    `SELECT name, type, default_kind AS defaultKind, default_expression AS defaultExpression,
       compression_codec AS codec, comment
     FROM system.columns ${where(database, table)} ORDER BY position`,
  );
  return {
    engine: withBareName(found?.engine_full ?? ''),
    columns,
    indexes: readIndexes(found?.create_table_query ?? ''),
  };
}

/**
 * The columns whose default changes, and which were added after some rows were written. Those rows work out
 * the default each time they are read.
 */
export async function findUnwrittenColumns(
  engine: Engine,
  table: string,
  before: TableShape,
  after: TableShape,
): Promise<string[]> {
  const changed = before.columns.filter((old) =>
    after.columns.some(
      ({ name, defaultExpression }) => name === old.name && defaultExpression !== old.defaultExpression,
    ),
  );
  if (changed.length === 0) return [];
  const parts = await readRows<{ written: string[] }>(
    engine,
    `SELECT DISTINCT arraySort(groupArray(column)) AS written
     FROM system.parts_columns ${where(engine.database, table)} AND active GROUP BY name`,
  );
  return changed
    .map(({ name }) => name)
    .filter((name) => parts.some(({ written }) => !written.includes(name)));
}

function readIndexes(definition: string): Map<string, string> {
  const [open, close] = outermost(significantTokens(definition)).filter(
    ({ text }) => text === '(' || text === ')',
  );
  const indexes = new Map<string, string>();
  for (const element of splitList(definition.slice(open?.end, close?.start))) {
    const [keyword, name] = significantTokens(element);
    if (keyword?.text === 'INDEX' && name) indexes.set(element, unquote(name));
  }
  return indexes;
}

function where(database: string, table: string): string {
  return `WHERE database = ${literal(database)} AND table = ${literal(table)}`;
}
