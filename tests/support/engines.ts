import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startEmbeddedEngine } from '../../src/engine/embedded/embedded-engine.js';
import { connectServerEngine } from '../../src/engine/server/server-engine.js';
import { startClickHouseServer } from './clickhouse-server.js';
import { lacks } from './programs.js';

/** Both drivers. `start()` gives `{ engine, stop }`, with `engine.database` created and empty. */
export const engines = [
  { name: 'embedded', skip: false, start: startEmbedded },
  { name: 'server', skip: lacks('cc'), start: startOnServer },
];

async function startEmbedded() {
  const dataDir = mkdtempSync(join(tmpdir(), 'pipegate-engine-'));
  const engine = await startEmbeddedEngine({ dataDir, syncs: false });
  async function stop() {
    await engine.close();
    rmSync(dataDir, { recursive: true, force: true });
  }
  return { engine, stop };
}

async function startOnServer() {
  const server = await startClickHouseServer();
  await server.sql('CREATE DATABASE pipegate');
  const engine = connectServerEngine({ url: server.url, database: 'pipegate' });
  async function stop() {
    await engine.close();
    await server.stop();
  }
  return { engine, stop, server };
}
