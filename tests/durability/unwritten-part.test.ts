import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startEmbeddedEngine } from '../../src/engine/embedded/embedded-engine.js';
import { readRows } from '../../src/engine/read-rows.js';
import { removeFolder, writeFolder } from '../support/gateway.js';

test('a retry is stored when a kill came after its token was logged and before its part was in place', async () => {
  const dataDir = writeFolder();
  let engine = await startEmbeddedEngine({ dataDir });
  onTestFinished(async () => {
    await engine.close();
    removeFolder(dataDir);
  });
  const insert = (table, n) =>
    engine.insert({
      database: 'pipegate',
      table,
      columns: ['n'],
      rows: Buffer.from(`[${n}]\n`),
      deduplicationToken: `token-${n}`,
    });
  const tables = ['cut', 'merged'];
  for (const table of tables) {
    await engine.command({
      sql: `CREATE TABLE pipegate.${table} (n UInt8) ENGINE = MergeTree ORDER BY n SETTINGS
        non_replicated_deduplication_window = 10, old_parts_lifetime = 0
        ${table === 'cut' ? ', max_bytes_to_merge_at_max_space_in_pool = 0' : ''}`,
    });
    for (const n of [1, 2]) await insert(table, n);
  }
  await engine.command({ sql: 'OPTIMIZE TABLE pipegate.merged FINAL' });
  await engine.close();
  // The moment is too short to hit with a signal, so its files are made by undoing the last step.
  const folder = join(dataDir, 'clickhouse/data/pipegate/cut');
  renameSync(join(folder, 'all_2_2_0'), join(folder, 'tmp_insert_all_2_2_0'));

  engine = await startEmbeddedEngine({ dataDir });
  for (const table of tables) {
    for (const n of [1, 2]) await insert(table, n);
    const rows = await readRows(engine, `SELECT n FROM pipegate.${table} ORDER BY n`);
    expect(rows, table).toEqual([{ n: 1 }, { n: 2 }]);
  }
});
