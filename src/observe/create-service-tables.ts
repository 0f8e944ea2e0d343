import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { ensureState, stateDatabase } from '../engine/state.js';
import { identifier, literal, tableName } from '../sql/quote.js';
import { SERVICE_DATASOURCES, type ServiceDatasource } from './service-datasources.js';

/** Creates what is missing. Where nothing is, it needs no right but to see the tables. */
export async function createServiceTables(engine: Engine, datasources = SERVICE_DATASOURCES): Promise<void> {
  const database = stateDatabase(engine);
  const existing = await readRows<{ name: string }>(
    engine,
    `SELECT name FROM system.tables WHERE database = ${literal(database)}`,
  );
  const missing = datasources
    .flatMap((datasource) => definitionsOf(datasource, database))
    .filter(({ name }) => !existing.some((table) => table.name === name));
  if (missing.length > 0) await ensureState(engine);
  for (const { sql } of missing) await engine.command({ sql });
}

function definitionsOf(
  { name, columns, engine, rollUp, latestOf }: ServiceDatasource,
  database: string,
): { name: string; sql: string }[] {
  const place = tableName(database, name);
  if (latestOf) {
    const select = `SELECT ${Object.keys(columns).map(identifier).join(', ')} FROM ${tableName(database, latestOf.name)} FINAL`;
    return [
      ...definitionsOf(latestOf, database),
      { name, sql: `CREATE VIEW IF NOT EXISTS ${place} AS ${select}` },
    ];
  }
  const typed = Object.entries(columns).map(([column, type]) => `${identifier(column)} ${type}`);
  const table = { name, sql: `CREATE TABLE IF NOT EXISTS ${place} (${typed.join(', ')}) ENGINE = ${engine}` };
  if (!rollUp) return [table];
  const view = `${name}_view`;
  const sql = `CREATE MATERIALIZED VIEW IF NOT EXISTS ${tableName(database, view)} TO ${place}
    AS SELECT ${rollUp.select} FROM ${tableName(database, rollUp.from)} GROUP BY ${rollUp.groupBy}`;
  return [table, { name: view, sql }];
}
