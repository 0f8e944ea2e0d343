import type { Engine } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { readIndexes } from '../../sql/indexes.js';
import type { TableName } from '../../sql/quote.js';
import { literal } from '../../sql/quote.js';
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
  const indexes = new Map(readIndexes(definition).map(({ text, name }) => [text, name]));
  return { engine: engineFull, columns: await readColumns(engine, table), indexes };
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
