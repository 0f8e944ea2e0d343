import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import type { Project } from '../project/project.js';
import { literal } from '../sql/quote.js';
import { StateTable } from '../state/state-table.js';
import { LOADED_FIXTURES } from '../state/tables.js';
import { findFixtures, loadFixture } from './fixtures.js';
import type { Ingestor } from './ingestor.js';
import type { RowCounts } from './tally.js';

type LoadedFixture = RowCounts & { readonly datasource: string };

/** Loads each fixture once in the life of a database, and never into a datasource that already has rows. */
export async function loadFixturesOnce(
  { engine, ingestor }: { readonly engine: Engine; readonly ingestor: Ingestor },
  folder: string,
  project: Project,
): Promise<LoadedFixture[]> {
  const fixtures = await findFixtures(folder, project);
  if (fixtures.length === 0) return [];
  const table = new StateTable(engine, LOADED_FIXTURES);
  const withRows = `SELECT name FROM system.tables WHERE database = ${literal(engine.database)} AND total_rows > 0`;
  const done = [
    ...(await table.read<{ name: string }>('name')),
    ...(await readRows<{ name: string }>(engine, withRows)),
  ];
  const loaded: LoadedFixture[] = [];
  for (const fixture of fixtures) {
    const { name } = fixture.datasource;
    if (done.some((row) => row.name === name)) continue;
    loaded.push({ datasource: name, ...(await loadFixture(ingestor, fixture)) });
    await table.write([{ name }]);
  }
  return loaded;
}
