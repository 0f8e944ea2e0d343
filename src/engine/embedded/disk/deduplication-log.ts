import { readdir, readFile, rename, stat, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { systemCode } from '../../../base/error.js';
import type { DataFolder } from './data-folder.js';
import { listFolder, listTableFolders, setAside } from './data-folder.js';
import { mayBeCutAt } from './disk-space.js';
import type { Unconfirmed } from './failure-note.js';

const LOGS = 'deduplication_logs';
/** The operation (1 adds, 2 drops), the part's name, and a digest of the token. */
const RECORD = /^([12])\t([^\t_]+_\d+_\d+_\d+(?:_\d+)?)\t[^\t]+\n$/;
/** The partition, the first and last block, the level, and perhaps a mutation. */
const PART_NAME = /^([^_]+)_(\d+)_(\d+)_\d+(?:_\d+)?$/;

const INSERTED_PART = /^[^_]+_(\d+)_\1_0$/;

/**
 * Makes each table's tokens and parts agree, so that a retry stores exactly what is missing, and tells whether they
 * did not. The engine must have loaded its tables and had no insert or merge, and must be started again afterwards.
 *
 * ClickHouse logs an insert's token just before it moves the part into place. If a kill comes between the two, or
 * the part turns out broken, it would report success for the retry and store nothing. If the write to the log
 * fails, it would store the retry a second time.
 */
export async function repairDeduplication(
  folder: DataFolder,
  unconfirmed: Unconfirmed | undefined,
): Promise<boolean> {
  let found = false;
  for (const table of await listTableFolders(folder.path)) {
    const isChanged = await repairTable(folder, table, unconfirmed).catch((error: unknown) => {
      // The engine is removing the files of a table that was dropped earlier.
      if (systemCode(error) === 'ENOENT') return true;
      throw error;
    });
    found ||= isChanged;
  }
  return found;
}

async function repairTable(
  folder: DataFolder,
  table: string,
  unconfirmed: Unconfirmed | undefined,
): Promise<boolean> {
  const logs = (await listFolder(join(table, LOGS))).sort((one, other) =>
    other.localeCompare(one, 'en', { numeric: true }),
  );
  if (logs.length === 0) return false;
  const unlogged = unconfirmed ? await findUnloggedParts(table, logs, unconfirmed) : [];
  for (const part of unlogged) await setAside(folder, join(table, part));
  return (await dropOrphanedTokens(table, logs)) || unlogged.length > 0;
}

/** The new parts that a log which was cut short lacks. One that was merged already cannot be taken back. */
async function findUnloggedParts(
  table: string,
  logs: readonly string[],
  { after, until }: Unconfirmed,
): Promise<string[]> {
  const texts = await Promise.all(logs.slice(0, 2).map((log) => readFile(log, 'latin1')));
  const records = texts.flatMap((text) => text.match(/.*\n|.+/g) ?? []);
  if (records.every((record) => RECORD.test(record)) && !texts.some(({ length }) => mayBeCutAt(length)))
    return [];
  const [logged, parts, found] = [new Set(records.map(addedPart)), await readdir(table), [] as string[]];
  for (const part of parts.filter((name) => INSERTED_PART.test(name) && !logged.has(name))) {
    const { ctimeMs } = await stat(join(table, part)).catch(() => ({ ctimeMs: 0 }));
    const isMerged = parts.some((other) => other !== part && coversPart(other, part));
    if (ctimeMs > after && ctimeMs <= until && !isMerged) found.push(part);
  }
  return found;
}

/** `logs` are newest first. Records that are cut short go too, since ClickHouse would read no further. */
async function dropOrphanedTokens(table: string, logs: readonly string[]): Promise<boolean> {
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
