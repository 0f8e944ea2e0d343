// ClickHouse's BACKUP leaves out the rows of Join tables, and SELECT cannot read those with some keys.
// So their files are copied into a table that BACKUP includes, and are loaded at the next start.

import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { GatewayError } from '../../../base/error.js';
import { literal, tableName } from '../../../sql/quote.js';
import type { Engine } from '../../engine.js';
import { readRows } from '../../read-rows.js';
import { stateDatabase } from '../../state.js';
import { whyFilesAreUnknown } from './version.js';

/** Nothing may write to a Join table meanwhile. */
export async function saveJoinFiles(engine: Engine, scratch: string): Promise<void> {
  await engine.command({
    sql: `CREATE OR REPLACE TABLE ${backupTable(engine)} (owner String, file String, bytes String)
      ENGINE = MergeTree ORDER BY (owner, file) SETTINGS index_granularity = 1`,
  });
  for (const { name, folder } of await listJoins(engine, scratch)) {
    await engine.command({
      sql: `INSERT INTO ${backupTable(engine)} SELECT ${literal(name)}, _file, bytes
        FROM file(${literal(join(folder, '*.bin'))}, RawBLOB, 'bytes String')`,
    });
  }
}

export async function restoreJoinFiles(engine: Engine, scratch: string): Promise<void> {
  for (const { name, folder } of await listJoins(engine, scratch)) {
    const source = `${backupTable(engine)} WHERE owner = ${literal(name)}`;
    const listing = `SELECT file FROM ${source} AND match(file, '^[0-9]+[.]bin$')`;
    for (const { file } of await readRows<{ file: string }>(engine, listing)) {
      const sql = `SELECT bytes FROM ${source} AND file = ${literal(file)}`;
      const { body } = await engine.query({ sql, format: 'RawBLOB' });
      await pipeline(Buffer.isBuffer(body) ? [body] : body.stream(), createWriteStream(join(folder, file)));
    }
  }
}

export async function dropJoinFiles(engine: Engine): Promise<void> {
  await engine.command({ sql: `DROP TABLE IF EXISTS ${backupTable(engine)} SYNC` });
}

async function listJoins(engine: Engine, scratch: string): Promise<{ name: string; folder: string }[]> {
  const tables = await readRows<{ name: string; uuid: string; version: string }>(
    engine,
    `SELECT name, uuid, version() AS version FROM system.tables WHERE database = ${literal(engine.database)} AND engine = 'Join'`,
  );
  const obstacle = tables[0] && whyFilesAreUnknown(tables[0].version);
  if (obstacle)
    throw new GatewayError('not_supported', `Join tables cannot be backed up or restored: ${obstacle}`);
  const store = join(scratch, '..', 'clickhouse', 'store');
  return tables.map(({ name, uuid }) => ({ name, folder: join(store, uuid.slice(0, 3), uuid) }));
}

function backupTable(engine: Engine): string {
  return tableName(stateDatabase(engine), 'backup_join_files');
}
