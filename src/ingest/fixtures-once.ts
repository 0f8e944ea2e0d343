import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { stateDatabase } from '../engine/state.js';
import type { Project } from '../project/project.js';
import { literal, tableName } from '../sql/quote.js';
import { findFixtures, loadFixture } from './fixtures.js';
import type { Ingestor } from './ingestor.js';

export interface LoadedFixture {
  readonly datasource: string;
  readonly successfulRows: number;
  readonly quarantinedRows: number;
}

/** Loads each fixture once in the life of a database, and never into a datasource that already has rows. */
export async function loadFixturesOnce(
  engine: Engine,
  ingestor: Ingestor,
  folder: string,
  project: Project,
): Promise<LoadedFixture[]> {
  const fixtures = await findFixtures(folder, project);
  if (fixtures.length === 0) return [];
  const ledger = tableName(stateDatabase(engine), 'loaded_fixtures');
  await engine.command({
    sql: `CREATE TABLE IF NOT EXISTS ${ledger} (name String) ENGINE = MergeTree ORDER BY name`,
  });
  const done = await readRows<{ name: string }>(
    engine,
    `SELECT name FROM ${ledger} UNION ALL
     SELECT name FROM system.tables WHERE database = ${literal(engine.database)} AND total_rows > 0`,
  );
  const loaded: LoadedFixture[] = [];
  for (const fixture of fixtures) {
    const { name } = fixture.datasource;
    if (done.some((row) => row.name === name)) continue;
    loaded.push({ datasource: name, ...(await loadFixture(ingestor, fixture)) });
    await engine.command({ sql: `INSERT INTO ${ledger} SELECT ${literal(name)}` });
  }
  return loaded;
}
