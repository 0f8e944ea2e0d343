import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm, symlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { describeError, GatewayError } from '../../base/error.js';
import { literal } from '../../sql/quote.js';
import { ensureState } from '../state.js';
import { bothDatabases } from './backup.js';
import { startEmbeddedEngine } from './embedded-engine.js';
import { dropJoinFiles, putJoinFilesBack } from './join-files.js';
import { isFolderInUse } from './supervisor.js';

/** The file that ClickHouse locks, from the engine's folder. */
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
  const isTaken = existsSync(folder);
  if (isTaken && !replace) {
    throw new GatewayError(
      'conflict',
      `${folder} already holds data. Add --replace to set it aside, or choose another folder with --data-dir.`,
    );
  }
  const created = await mkdir(dirname(folder), { recursive: true, mode: 0o700 });
  const draft = await mkdtemp(`${folder}.restoring-`);
  try {
    await shareLock(folder, draft);
    await restoreInto(draft, archive);
    await rm(join(draft, LOCK), { force: true });
    if (isTaken) return await exchange(draft, folder);
    await rename(draft, folder);
    return undefined;
  } catch (error) {
    await rm(draft, { recursive: true, force: true });
    if (created && !existsSync(folder)) await rm(created, { recursive: true, force: true });
    if (!isFolderInUse(error)) throw error;
    throw new GatewayError('conflict', `A gateway is using ${folder}. Stop it first. Nothing was changed.`);
  }
}

/** The draft's engine then keeps gateways out of the old folder, without opening data that may be damaged. */
async function shareLock(folder: string, draft: string): Promise<void> {
  if (!existsSync(dirname(join(folder, LOCK)))) return;
  await mkdir(dirname(join(draft, LOCK)), { mode: 0o700 });
  await symlink(join(folder, LOCK), join(draft, LOCK));
}

/** RESTORE attaches parts, and so fires no view. */
async function restoreInto(draft: string, archive: string): Promise<void> {
  const engine = await startEmbeddedEngine({ dataDir: draft });
  // ClickHouse reads backups only from this folder, and knows an archive by the ending of its name.
  const scratch = join(draft, 'scratch');
  const link = join(scratch, 'backup-restored.tar');
  try {
    await symlink(resolve(archive), link);
    const failure = await engine
      .command({ sql: `RESTORE ${bothDatabases(engine)} FROM File(${literal(link)})` })
      .then(() => undefined, describeError);
    // The databases come first, so a newer format is named even where its tables were not understood.
    await ensureState(engine);
    if (failure !== undefined) {
      const reason = failure.replaceAll(link, archive);
      throw new GatewayError(
        'invalid_argument',
        `${archive} cannot be restored, and nothing was changed: ${reason}`,
      );
    }
    await putJoinFilesBack(engine, scratch);
    await dropJoinFiles(engine);
    await rm(link);
  } finally {
    await engine.close();
  }
}

async function exchange(draft: string, folder: string): Promise<string> {
  const aside = `${folder}.replaced-${new Date().toISOString().replace(/[-:.]/g, '')}`;
  await rename(folder, aside);
  try {
    await rename(draft, folder);
  } catch (error) {
    await rename(aside, folder);
    throw error;
  }
  return aside;
}
