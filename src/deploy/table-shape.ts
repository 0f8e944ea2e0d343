import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import type { Index } from '../project/project.js';
import { literal } from '../sql/quote.js';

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
  readonly indexes: readonly Index[];
  /** Columns added after some rows were written: those rows work out the default when they are read. */
  readonly unwrittenColumns: readonly string[];
}

export async function readShape(engine: Engine, database: string, table: string): Promise<TableShape> {
  const where = `WHERE database = ${literal(database)} AND table = ${literal(table)}`;
  const [found] = await readRows<{ engine_full: string }>(
    engine,
    `SELECT engine_full FROM system.tables ${where}`,
  );
  const columns = await readRows<ColumnShape>(
    engine,
    `SELECT name, type, default_kind AS defaultKind, default_expression AS defaultExpression,
       compression_codec AS codec, comment
     FROM system.columns ${where} ORDER BY position`,
  );
  const indexes = await readRows<Index>(
    engine,
    `SELECT name, expr AS expression, type_full AS type, toUInt32(granularity) AS granularity
     FROM system.data_skipping_indices ${where}`,
  );
  const parts = await readRows<{ written: string[] }>(
    engine,
    `SELECT DISTINCT arraySort(groupArray(column)) AS written FROM system.parts_columns ${where} AND active GROUP BY name`,
  );
  const unwrittenColumns = columns
    .map(({ name }) => name)
    .filter((name) => parts.some(({ written }) => !written.includes(name)));
  return { engine: found?.engine_full ?? '', columns, indexes, unwrittenColumns };
}
