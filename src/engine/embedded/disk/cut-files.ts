import { randomUUID } from 'node:crypto';
import { link, open, readFile, rename, rm, rmdir, unlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { describeError, systemCode } from '../../../base/error.js';
import { significantTokens } from '../../../sql/tokenize.js';
import { unquote } from '../../../sql/unquote.js';
import { EngineError, unavailable } from '../../engine-error.js';
import { type DataFolder, listFolder, listTableFolders, setAside } from './data-folder.js';

const SAVED_PREFIX = 'definition-';
/** A block of a Join table's file: a checksum, the method of compression, and its size from the method on. */
const BLOCK = { methodAt: 16, sizeAt: 17, headBytes: 21, methods: [0x02, 0x82, 0x90] };

/**
 * ALTER puts a new definition in the place of the old, even one that a failed write has cut short. This keeps the
 * old one by a hard link while `run` runs, and until the next start if the engine ends meanwhile.
 */
export async function keepingDefinition<Result>(
  { path, scratch }: DataFolder,
  alter: string,
  run: () => Promise<Result>,
): Promise<Result> {
  const [database = '', , table = ''] = significantTokens(alter).slice(2, 5).map(unquote).map(fileNameOf);
  const saved = join(scratch, `${SAVED_PREFIX}${randomUUID().slice(0, 8)}.${database}.${table}.sql`);
  await link(join(path, 'metadata', database, `${table}.sql`), saved).catch((error: unknown) => {
    if (systemCode(error) === 'ENOSPC') throw unavailable(describeError(error));
  });
  let hasEngineEnded = false;
  try {
    return await run();
  } catch (error) {
    hasEngineEnded = error instanceof EngineError && error.status === 503 && !error.exception;
    throw error;
  } finally {
    if (!hasEngineEnded) await rm(saved, { force: true });
  }
}

/** Only the holder of the folder's lock may call it, after `setAsideCutFiles`. */
export async function forgetDefinitions({ scratch }: DataFolder): Promise<void> {
  for (const file of await listFolder(scratch))
    if (basename(file).startsWith(SAVED_PREFIX)) await unlink(file);
}

/**
 * ClickHouse checks its parts at start, but refuses to start on any other file that is cut short. No such file
 * belongs to a statement that succeeded. This moves them out of its way, and gives their former paths.
 */
export async function setAsideCutFiles(folder: DataFolder): Promise<string[]> {
  const definitions = await filter(await listDefinitions(folder.path), isCutDefinition);
  const ofTables = await Promise.all((await listTableFolders(folder.path)).map(listFolder));
  const cut = [...definitions, ...(await filter(ofTables.flat(), isCutTableFile))];
  for (const file of cut) {
    await setAside(folder, file);
    if (definitions.includes(file)) await replaceDefinition(folder, file);
  }
  return cut;
}

async function listDefinitions(path: string): Promise<string[]> {
  const databases = await listFolder(join(path, 'metadata'));
  const tables = await Promise.all(databases.map(listFolder));
  return [...databases, ...tables.flat()].filter((file) => file.endsWith('.sql'));
}

async function replaceDefinition({ path, scratch }: DataFolder, file: string): Promise<void> {
  if (dirname(file) === join(path, 'metadata')) {
    // The link to the tables of a database that was never created would be in the way of its next creation.
    const tables = file.replace(/\.sql$/, '');
    if ((await listFolder(tables)).length === 0)
      await unlink(tables).catch(() => rmdir(tables).catch(() => {}));
    return;
  }
  const ending = `.${basename(dirname(file))}.${basename(file)}`;
  for (const saved of await listFolder(scratch))
    if (saved.endsWith(ending) && !(await isCutDefinition(saved))) return rename(saved, file);
}

async function isCutDefinition(file: string): Promise<boolean> {
  const text = await readFile(file, 'utf8');
  if (!text.endsWith('\n')) return true;
  const tokens = significantTokens(text);
  const count = (bracket: string): number => tokens.filter((token) => token.text === bracket).length;
  return count('(') !== count(')');
}

async function isCutTableFile(file: string): Promise<boolean> {
  const name = basename(file);
  if (/^\d+\.bin$/.test(name)) return isCutJoinFile(file);
  if (name === 'format_version.txt') return (await readFile(file)).length === 0;
  return /^mutation_\d+\.txt$/.test(name) && !(await readFile(file, 'utf8')).endsWith('\n');
}

/** A file that does not begin as we expect is left alone. */
async function isCutJoinFile(file: string): Promise<boolean> {
  const handle = await open(file);
  try {
    const { size } = await handle.stat();
    const head = Buffer.alloc(BLOCK.headBytes);
    let at = 0;
    while (at < size) {
      if ((await handle.read(head, 0, head.length, at)).bytesRead < head.length) return true;
      if (!BLOCK.methods.includes(head.readUInt8(BLOCK.methodAt))) return at > 0;
      at += BLOCK.methodAt + head.readUInt32LE(BLOCK.sizeAt);
    }
    return at > size;
  } finally {
    await handle.close();
  }
}

/** A file may go meanwhile, if another process has the folder. */
async function filter(files: readonly string[], test: (file: string) => Promise<boolean>): Promise<string[]> {
  const found: string[] = [];
  for (const file of files) if (await test(file).catch(() => false)) found.push(file);
  return found;
}

function fileNameOf(name: string): string {
  return name.replace(/\W/gu, (character) =>
    Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}
