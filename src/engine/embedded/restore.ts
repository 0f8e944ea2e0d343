import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm, symlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { describeError, GatewayError, invalidArgument } from '../../base/error.js';
import { literal } from '../../sql/quote.js';
import { ensureState } from '../state.js';
import { bothDatabases } from './backup.js';
import { dropJoinFiles, restoreJoinFiles } from './disk/join-files.js';
import { startEmbeddedEngine } from './embedded-engine.js';
import { isFolderInUse } from './supervisor.js';

/** The file that ClickHouse locks, relative to the engine's folder. */
const LOCK = join('clickhouse', 'status');

/**
 * Restores an archive into a new folder, and only then puts that in the place of the engine's `folder`.
 * It gives the path to which the former data was moved, if there was any.
 */
export async function restoreBackup(
  archive: string,
  folder: string,
  replace: boolean,
): Promise<string | undefined> {
  const exists = existsSync(folder);
  if (exists && !replace) {
    throw new GatewayError(
      'conflict',
      `${folder} already holds data. Add --replace to set it aside, or choose another folder with --data-dir.`,
    );
  }
  const created = await mkdir(dirname(folder), { recursive: true, mode: 0o700 });
  const staging = await mkdtemp(`${folder}.restoring-`);
  try {
    await shareLock(folder, staging);
    await restoreInto(staging, archive);
    await rm(join(staging, LOCK), { force: true });
    if (exists) return await swapFolders(staging, folder);
    await rename(staging, folder);
    return undefined;
  } catch (error) {
    await rm(staging, { recursive: true, force: true });
    if (created && !existsSync(folder)) await rm(created, { recursive: true, force: true });
    if (!isFolderInUse(error)) throw error;
    throw new GatewayError('conflict', `A gateway is using ${folder}. Stop it first. Nothing was changed.`);
  }
}

/** Makes the staging engine lock the old folder too, without opening its data, which may be damaged. */
async function shareLock(folder: string, staging: string): Promise<void> {
  if (!existsSync(dirname(join(folder, LOCK)))) return;
  await mkdir(dirname(join(staging, LOCK)), { mode: 0o700 });
  await symlink(join(folder, LOCK), join(staging, LOCK));
}

/** RESTORE attaches parts, and so fires no view. */
async function restoreInto(staging: string, archive: string): Promise<void> {
  const engine = await startEmbeddedEngine({ dataDir: staging });
  // ClickHouse reads backups only from this folder, and knows an archive by its extension.
  const scratch = join(staging, 'scratch');
  const link = join(scratch, 'backup-restored.tar');
  try {
    await symlink(resolve(archive), link);
    const failure = await engine
      .command({ sql: `RESTORE ${bothDatabases(engine)} FROM File(${literal(link)})` })
      .then(() => undefined, describeError);
    // RESTORE creates the databases first, so a newer state format is reported even if its tables failed.
    await ensureState(engine);
    if (failure !== undefined) {
      const reason = failure.replaceAll(link, archive);
      throw invalidArgument(`${archive} cannot be restored, and nothing was changed: ${reason}`);
    }
    await restoreJoinFiles(engine, scratch);
    await dropJoinFiles(engine);
    await rm(link);
  } finally {
    await engine.close();
  }
}

async function swapFolders(staging: string, folder: string): Promise<string> {
  const aside = `${folder}.replaced-${new Date().toISOString().replace(/[-:.]/g, '')}`;
  await rename(folder, aside);
  try {
    await rename(staging, folder);
  } catch (error) {
    await rename(aside, folder);
    throw error;
  }
  return aside;
}
