import { stat } from 'node:fs/promises';
import { embeddedFolderOf } from '../../app/open-engine.js';
import { adminTokenPath, readAdminToken } from '../../auth/admin-token.js';
import { invalidArgument } from '../../base/error.js';
import { notEmbedded } from '../../engine/embedded/backup.js';
import { restoreBackup } from '../../engine/embedded/restore.js';
import { settingsFor } from '../setting-flags.js';

interface RestoreFlags {
  readonly dir: string;
  readonly dataDir?: string;
  readonly replace?: boolean;
}

export async function restore(file: string, { dir, dataDir, replace = false }: RestoreFlags): Promise<void> {
  const settings = await settingsFor(dir, { dataDir });
  if (settings.CLICKHOUSE_URL !== undefined) throw notEmbedded();
  const isFile = (await stat(file).catch(() => undefined))?.isFile();
  if (!isFile) throw invalidArgument(`${file} is not a file`);
  const hasToken = (settings.PIPEGATE_ADMIN_TOKEN ?? (await readAdminToken(settings.dataDir))) !== undefined;
  const aside = await restoreBackup(file, embeddedFolderOf(settings), replace);
  console.log(`Restored ${file} into ${settings.dataDir}.`);
  if (aside) console.log(`The former data is in ${aside}. Delete it when you no longer need it.`);
  if (hasToken) return;
  console.log(
    `There is no admin token here. Before you start the gateway, set PIPEGATE_ADMIN_TOKEN to the old one or put that in ${adminTokenPath(settings.dataDir)}. Otherwise every static token gets a new value, and JWTs are refused.`,
  );
}
