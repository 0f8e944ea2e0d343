import type { Engine } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { outermost, splitList } from '../../sql/engine-clauses.js';
import type { TableName } from '../../sql/quote.js';
import { literal } from '../../sql/quote.js';
import { significantTokens } from '../../sql/tokenize.js';
import { unquote } from '../../sql/unquote.js';
import type { ColumnShape } from '../../tables/live-tables.js';
import { readColumns, readLiveTable } from '../../tables/live-tables.js';

/** A table in ClickHouse's own spelling, so that two can be compared whatever way they were written. */
export interface TableShape {
  readonly engine: string;
  readonly columns: readonly ColumnShape[];
  /** Each index's whole definition, to its name. */
  readonly indexes: ReadonlyMap<string, string>;
}

export async function readShape(engine: Engine, table: TableName): Promise<TableShape> {
  const { engineFull, definition } = await readLiveTable(engine, table);
  return { engine: engineFull, columns: await readColumns(engine, table), indexes: readIndexes(definition) };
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
     FROM system.parts_columns WHERE database = ${literal(engine.database)} AND table = ${literal(table)} AND active GROUP BY name`,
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
