import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import type { TypedColumn } from './schema/catalogue.js';

/** The columns of a query's result. ClickHouse analyses the query, and runs only its scalar subqueries. */
export async function describeQuery(engine: Engine, sql: string): Promise<TypedColumn[]> {
  const rows = await readRows<TypedColumn>(
    engine,
    `DESCRIBE (\n${sql}\n) SETTINGS print_pretty_type_names = 0`,
  );
  return rows.map(({ name, type }) => ({ name, type }));
}
