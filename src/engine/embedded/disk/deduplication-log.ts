import { readdir, readFile, rename, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { listFolder, listTableFolders } from './data-folder.js';

const LOGS = 'deduplication_logs';
/** The operation (1 adds, 2 drops), the part's name, and a digest of the token. */
const RECORD = /^([12])\t([^\t_]+_\d+_\d+_\d+(?:_\d+)?)\t[^\t]+\n$/;
/** The partition, the first and last block, the level, and perhaps a mutation. */
const PART_NAME = /^([^_]+)_(\d+)_(\d+)_\d+(?:_\d+)?$/;

/**
 * ClickHouse logs an insert's token just before it moves the part into place. If a kill comes between the two, or
 * the part turns out broken, it would report success for the retry and store nothing. This removes such records, and
 * those that are cut short, and tells whether there were any. The engine on `path` must have loaded its tables and
 * had no insert or merge, and must be started again to read the change.
 */
export async function dropOrphanedTokens(path: string): Promise<boolean> {
  let found = false;
  for (const table of await listTableFolders(path)) found = (await dropOrphanedTokensOf(table)) || found;
  return found;
}

async function dropOrphanedTokensOf(table: string): Promise<boolean> {
  const logs = (await listFolder(join(table, LOGS))).sort((one, other) =>
    other.localeCompare(one, 'en', { numeric: true }),
  );
  if (logs.length === 0) return false;
  const parts = await readdir(table);
  // Such as `broken-on-start_all_7_7_0_try1`.
  const broken = (await listFolder(join(table, 'detached'))).map((each) =>
    basename(each).replace(/^[^_]*_|_try\d+$/g, ''),
  );
  const isMissing = (part: string | undefined): boolean =>
    part !== undefined && !parts.some((name) => coversPart(name, part));
  let [found, isNewest] = [false, true];
  for (const log of logs) {
    const text = await readFile(log, 'latin1');
    const records = (text.match(/.*\n/g) ?? []).filter((record) => {
      const part = addedPart(record);
      return RECORD.test(record) && !(broken.includes(part ?? '') && isMissing(part));
    });
    // A table commits one part at a time, so one that never arrived is at the end of the newest log.
    while (isNewest && isMissing(addedPart(records.at(-1)))) records.pop();
    isNewest &&= text === '';
    const kept = records.join('');
    if (kept === text) continue;
    const draft = join(table, 'tmp_deduplication_log');
    await writeFile(draft, kept, { encoding: 'latin1', flush: true });
    await rename(draft, log);
    found = true;
  }
  return found;
}

function addedPart(record = ''): string | undefined {
  const [, operation, part] = RECORD.exec(record) ?? [];
  return operation === '1' ? part : undefined;
}

/** Whether `name` is the part, or was merged from it. */
function coversPart(name: string, part: string): boolean {
  const [, partition, first, last] = PART_NAME.exec(name) ?? [];
  const [wanted, block] = part.split('_');
  return partition === wanted && Number(first) <= Number(block) && Number(block) <= Number(last);
}
