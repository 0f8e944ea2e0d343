import { join } from 'node:path';
import type { Logger } from 'pino';
import { GatewayError } from '../base/error.js';
import type { Engine } from '../engine/engine.js';
import { parseAddress, splitUrls } from '../engine/server/address.js';
import type { Settings } from './settings.js';

/** The database of the project's tables. */
export function databaseOf({ CLICKHOUSE_URL: urls, CLICKHOUSE_DATABASE: database }: Settings): string {
  if (urls === undefined) return 'pipegate';
  const [first = '', ...others] = splitUrls(urls).map((url) => parseAddress({ url, database }).database);
  if (others.every((other) => other === first)) return first;
  throw new GatewayError(
    'invalid_setting',
    'Each URL in CLICKHOUSE_URL must name the same database, or set CLICKHOUSE_DATABASE',
  );
}

export function embeddedFolderOf(settings: Settings): string {
  return join(settings.dataDir, 'clickhouse');
}

/** The servers that the settings name, or else the embedded engine. Only the driver in use is loaded. */
export async function openEngine(settings: Settings, log: Logger): Promise<Engine> {
  if (settings.CLICKHOUSE_URL !== undefined) return connect(settings.CLICKHOUSE_URL, settings, log);
  const { startEmbeddedEngine } = await import('../engine/embedded/embedded-engine.js');
  const [dataDir, database] = [embeddedFolderOf(settings), databaseOf(settings)];
  return startEmbeddedEngine({
    dataDir,
    database,
    readers: settings.runningQueries,
    memoryBytes: settings.memory.engineBytes,
    floorBytes: settings.PIPEGATE_MIN_FREE_DISK,
    syncs: settings.PIPEGATE_FSYNC,
    log,
  });
}

async function connect(urls: string, settings: Settings, log: Logger): Promise<Engine> {
  const {
    CLICKHOUSE_USER: user,
    CLICKHOUSE_PASSWORD: password,
    PIPEGATE_REPLICATION: replication,
  } = settings;
  const options = { user, password, database: databaseOf(settings), log };
  const { connectServerEngine } = await import('../engine/server/server-engine.js');
  if (replication === undefined) return connectServerEngine({ ...options, url: urls });
  const { Failover } = await import('../engine/server/failover.js');
  const { Replica } = await import('../engine/server/replica.js');
  const replicaAt = (url: string): InstanceType<typeof Replica> =>
    new Replica(connectServerEngine({ ...options, url }), new URL(url).origin, replication, log);
  const [first = urls, ...others] = splitUrls(urls);
  return new Failover([replicaAt(first), ...others.map(replicaAt)], log);
}
