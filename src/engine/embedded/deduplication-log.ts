import { readdir, readFile, truncate } from 'node:fs/promises';
import { join } from 'node:path';

const LOGS = 'deduplication_logs';
/** The record of a new part: the operation 1, the part's name, and a digest of the token. */
const ADDITION = /^1\t([^\t]+)\t/;
/** The partition, the first and last block, the level, and perhaps a mutation. */
const PART_NAME = /^([^_]+)_(\d+)_(\d+)_\d+(?:_\d+)?$/;

/**
 * ClickHouse logs an insert's token just before it moves the part into place. After a kill between the two,
 * it would report success for the retry and store nothing. This removes such records, and tells whether there
 * were any. The engine on `path` must have had no insert, and must be started again to read the change.
 */
export async function dropOrphanedTokens(path: string): Promise<boolean> {
  const groups = await listFolder(join(path, 'store'));
  const tables = (await Promise.all(groups.map(listFolder))).flat();
  let found = false;
  for (const table of tables) found = (await dropOrphanedTokensOf(table)) || found;
  return found;
}

/** A table commits one part at a time, so such a record can only be at the end of the newest log. */
async function dropOrphanedTokensOf(table: string): Promise<boolean> {
  const logs = await listFolder(join(table, LOGS));
  for (const log of logs.sort((one, other) => other.localeCompare(one, 'en', { numeric: true }))) {
    const records = (await readFile(log, 'latin1')).match(/.*\n/g);
    if (!records) continue;
    const parts = await readdir(table);
    const count = records.length;
    while (isUnwritten(records.at(-1), parts)) records.pop();
    if (records.length === count) return false;
    await truncate(log, records.join('').length);
    return true;
  }
  return false;
}

function isUnwritten(record: string | undefined, parts: readonly string[]): boolean {
  const part = ADDITION.exec(record ?? '')?.[1];
  return part !== undefined && !parts.some((name) => coversPart(name, part));
}

/** Whether `name` is the part, or was merged from it. */
function coversPart(name: string, part: string): boolean {
  const [, partition, first, last] = PART_NAME.exec(name) ?? [];
  const [wanted, block] = part.split('_');
  return partition === wanted && Number(first) <= Number(block) && Number(block) <= Number(last);
}

async function listFolder(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch((error: NodeJS.ErrnoException) => {
    if (error.code === 'ENOENT' || error.code === 'ENOTDIR') return [];
    throw error;
  });
  return names.map((name) => join(folder, name));
}
