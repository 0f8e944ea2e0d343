import { join } from 'node:path';
import type { Logger } from 'pino';
import type { Engine } from './engine/engine.js';
import type { Settings } from './settings.js';

/** The database of the project's tables. */
export function databaseOf({ CLICKHOUSE_URL: url, CLICKHOUSE_DATABASE: database }: Settings): string {
  if (url === undefined) return 'pipegate';
  return database ?? (decodeURIComponent(new URL(url).pathname.slice(1)) || 'default');
}

/** The server that the settings name, or else the embedded engine. Only the driver in use is loaded. */
export async function openEngine(settings: Settings, log: Logger): Promise<Engine> {
  const database = databaseOf(settings);
  const { CLICKHOUSE_URL: url, CLICKHOUSE_USER: user, CLICKHOUSE_PASSWORD: password } = settings;
  if (url !== undefined) {
    const { connectServerEngine } = await import('./engine/server/server-engine.js');
    return connectServerEngine({ url, user, password, database, log });
  }
  const { startEmbeddedEngine } = await import('./engine/embedded/embedded-engine.js');
  const dataDir = join(settings.dataDir, 'clickhouse');
  return startEmbeddedEngine({ dataDir, database, readers: settings.runningQueries, log });
}
