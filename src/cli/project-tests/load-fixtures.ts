import { relative } from 'node:path';
import type { Gateway } from '../../app/gateway.js';
import { readRows } from '../../engine/read-rows.js';
import { findFixtures, loadFixture } from '../../ingest/fixtures.js';
import type { Datasource, Project } from '../../project/project.js';
import { quarantineName } from '../../project/quarantine.js';
import { tableName } from '../../sql/quote.js';
import { truncateLines } from './difference.js';

const REASONS_SHOWN = 10;

/** Loads each fixture in order of path, and gives a warning for each that had rows quarantined. */
export async function loadFixtures(gateway: Gateway, folder: string, project: Project): Promise<string[]> {
  const warnings: string[] = [];
  const fixtures = await findFixtures(folder, project);
  for (const fixture of fixtures.sort((a, b) => (a.path < b.path ? -1 : 1))) {
    const { successfulRows, quarantinedRows } = await loadFixture(gateway.ingestor, fixture);
    if (quarantinedRows === 0) continue;
    const count = `${quarantinedRows} of ${successfulRows + quarantinedRows} rows were quarantined`;
    const reasons = truncateLines(await quarantineReasons(gateway, fixture.datasource), REASONS_SHOWN);
    warnings.push([`${relative(folder, fixture.path)}: warning: ${count}`, ...reasons].join('\n    '));
  }
  return warnings;
}

async function quarantineReasons({ engine }: Gateway, datasource: Datasource): Promise<string[]> {
  const reasons = await readRows<{ column: string; reason: string; rows: number }>(
    engine,
    `SELECT c__column AS column, c__reason AS reason, c__rows AS rows FROM (
       SELECT c__column, c__reason, count() AS c__rows
       FROM ${tableName(engine.database, quarantineName(datasource))}
       ARRAY JOIN c__error_column AS c__column, c__error AS c__reason
       GROUP BY c__column, c__reason
     ) ORDER BY rows DESC, column, reason`,
  );
  return reasons.map(
    ({ column, reason, rows }) => `${column && `${column}: `}${reason}${rows > 1 ? ` (${rows} rows)` : ''}`,
  );
}
