import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { ensureState, stateDatabase } from '../engine/state.js';
import { identifier, literal, tableName } from '../sql/quote.js';
import type { StateTableDefinition } from './definition.js';
import type { Locks } from './locks.js';

/** A table's comment holds the number of its last migration. No comment means none. */
const COMMENT_PREFIX = 'pipegate migration ';

/** Creates what is missing, as today's definitions say. Where nothing is, it needs no right but to see the tables. */
export async function createStateTables(
  engine: Engine,
  tables: readonly StateTableDefinition[],
): Promise<void> {
  const existing = await readVersions(engine);
  const missing = tables
    .flatMap((table) => createStatements(table, stateDatabase(engine)))
    .filter(({ name }) => !existing.has(name));
  if (missing.length > 0) await ensureState(engine);
  for (const { sql } of missing) await engine.command({ sql });
}

/** Runs the migrations that existing tables lack. With none to run, it takes no lock and writes nothing. */
export async function migrateStateTables(
  engine: Engine,
  locks: Locks,
  tables: readonly StateTableDefinition[],
): Promise<void> {
  if ((await pendingStatements(engine, tables)).length === 0) return;
  // A newer format is refused before anything is changed.
  await ensureState(engine);
  await locks.withLock('migrations', undefined, async (confirm) => {
    for (const sql of await pendingStatements(engine, tables)) {
      await confirm();
      await engine.command({ sql, settings: { mutations_sync: 2, alter_sync: 2 } });
    }
  });
}

/** Each number is recorded after its migration, so a start that was killed goes on from the last one recorded. */
async function pendingStatements(engine: Engine, tables: readonly StateTableDefinition[]): Promise<string[]> {
  if (!tables.some(({ migrations }) => migrations)) return [];
  await engine.catchUp?.(() => false);
  const versions = await readVersions(engine);
  return tables.flatMap(({ name, migrations = [] }) => {
    const done = versions.get(name) ?? migrations.length;
    return migrations
      .slice(done)
      .flatMap((command, at) => [command, `MODIFY ${versionComment(done + at + 1)}`])
      .map((command) => `ALTER TABLE ${tableName(stateDatabase(engine), name)} ${command}`);
  });
}

async function readVersions(engine: Engine): Promise<Map<string, number>> {
  const rows = await readRows<{ name: string; comment: string }>(
    engine,
    `SELECT name, comment FROM system.tables WHERE database = ${literal(stateDatabase(engine))}`,
  );
  return new Map(rows.map(({ name, comment }) => [name, Number(comment.split(COMMENT_PREFIX)[1] ?? 0)]));
}

function versionComment(version: number): string {
  return `COMMENT ${literal(COMMENT_PREFIX + version)}`;
}

function createStatements(
  { name, columns, engine, migrations, rollUp, latestOf }: StateTableDefinition,
  database: string,
): { name: string; sql: string }[] {
  const place = tableName(database, name);
  if (latestOf) {
    const list = Object.keys(columns).map(identifier).join(', ');
    const sql = `CREATE VIEW IF NOT EXISTS ${place} AS SELECT ${list} FROM ${tableName(database, latestOf.name)} FINAL`;
    return [...createStatements(latestOf, database), { name, sql }];
  }
  const typed = Object.entries(columns).map(([column, type]) => `${identifier(column)} ${type}`);
  const comment = migrations ? ` ${versionComment(migrations.length)}` : '';
  const body = `(${typed.join(', ')}) ENGINE = ${engine}${comment}`;
  const table = { name, sql: `CREATE TABLE IF NOT EXISTS ${place} ${body}` };
  if (!rollUp) return [table];
  const view = `${name}_view`;
  const sql = `CREATE MATERIALIZED VIEW IF NOT EXISTS ${tableName(database, view)} TO ${place}
    AS SELECT ${rollUp.select} FROM ${tableName(database, rollUp.from)} GROUP BY ${rollUp.groupBy}`;
  return [table, { name: view, sql }];
}
