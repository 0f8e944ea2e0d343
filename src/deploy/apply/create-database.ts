import type { Engine } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { identifier, literal } from '../../sql/quote.js';

/** The one place that creates the project's database. It looks first, since the user may lack the right. */
export async function createDatabase(engine: Engine): Promise<void> {
  const found = await readRows(
    engine,
    `SELECT 1 FROM system.databases WHERE name = ${literal(engine.database)}`,
  );
  if (found.length === 0)
    await engine.command({ sql: `CREATE DATABASE IF NOT EXISTS ${identifier(engine.database)}` });
}
