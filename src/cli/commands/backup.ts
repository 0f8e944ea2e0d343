import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { embeddedFolderOf } from '../../app/open-engine.js';
import type { Settings } from '../../app/settings.js';
import { GatewayError, invalidArgument } from '../../base/error.js';
import { isUnfinished, readLog } from '../../deploy/history/deployment-log.js';
import { backUp, notEmbedded } from '../../engine/embedded/backup.js';
import { startEmbeddedEngine } from '../../engine/embedded/embedded-engine.js';
import { isFolderInUse } from '../../engine/embedded/supervisor.js';
import { GatewayClient, type GatewayFlags } from '../gateway-client.js';
import { saveFile } from '../save-file.js';
import { settingsFor } from '../setting-flags.js';

type Archive = AsyncIterable<Uint8Array>;

export async function backup(file: string, flags: GatewayFlags): Promise<void> {
  const settings = await settingsFor(flags.dir, { dataDir: flags.dataDir });
  if (existsSync(file)) throw new GatewayError('conflict', `${file} already exists. Choose another name.`);
  if (!existsSync(dirname(resolve(file)))) throw invalidArgument(`${dirname(file)} is not a folder`);
  const isRemote = (flags.url ?? settings.PIPEGATE_URL) !== undefined;
  const archive = (isRemote ? undefined : await fromFolder(settings)) ?? (await fromGateway(flags));
  const bytes = await saveFile(archive, file);
  console.log(`Wrote ${file} (${bytes.toLocaleString('en')} bytes).`);
  console.log('It does not hold the admin token. Keep that too: tokens work after a restore only with it.');
}

/** Undefined while a gateway has the folder locked. */
async function fromFolder(settings: Settings): Promise<Archive | undefined> {
  if (settings.CLICKHOUSE_URL !== undefined) throw notEmbedded();
  const dataDir = embeddedFolderOf(settings);
  if (!existsSync(dataDir)) {
    const hint = 'Name the data folder with --data-dir, or a running gateway with --url.';
    throw invalidArgument(`There is no data in ${settings.dataDir}. ${hint}`);
  }
  const engine = await startEmbeddedEngine({ dataDir }).catch((error: unknown) => {
    if (!isFolderInUse(error)) throw error;
  });
  if (!engine) return undefined;
  try {
    // Recovering an interrupted deployment needs the tables' UUIDs, which a restore does not keep.
    if (isUnfinished(await readLog(engine)))
      throw new GatewayError(
        'conflict',
        'A deployment was interrupted. Start the gateway to settle it, then back up.',
      );
    return (await backUp(engine, (work) => work())).stream();
  } finally {
    await engine.close();
  }
}

async function fromGateway(flags: GatewayFlags): Promise<Archive> {
  const gateway = await GatewayClient.open(flags);
  return gateway.download('/v0/backup', { method: 'POST', headers: { 'Accept-Encoding': 'identity' } });
}
