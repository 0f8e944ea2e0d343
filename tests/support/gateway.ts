import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import jwt from 'jsonwebtoken';
import { Gateway } from '../../src/app/gateway.js';
import { openProject } from '../../src/app/open-project.js';
import { readSettings } from '../../src/app/settings.js';
import { listen } from '../../src/http/listen.js';
import { loadFixturesOnce } from '../../src/ingest/fixtures-once.js';
import { createLog } from '../../src/observe/log.js';
import { startClickHouseServer } from './clickhouse-server.js';
import { lacks } from './programs.js';

export const ADMIN_TOKEN = 'an-admin-token-that-only-these-tests-know';

/** For `describe.skipIf(skip)`: each engine kind that `startGateway` takes. */
export const engineKinds = [
  { engine: 'embedded', skip: false },
  { engine: 'server', skip: lacks('cc') },
];

/** A temporary folder holding `files`, by path. */
export function writeFolder(files = {}, folder = mkdtempSync(join(tmpdir(), 'pipegate-test-'))) {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  return folder;
}

export function removeFolder(folder) {
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}

/** A one-node pipe. */
export function pipe(sql, type = 'TYPE endpoint') {
  return `NODE result\nSQL >\n${sql.replace(/^/gm, '    ')}\n\n${type}\n`;
}

/** A JWT as a backend would sign it with jsonwebtoken. */
export function sign(scopes, claims = {}, key = ADMIN_TOKEN) {
  const exp = Math.floor(Date.now() / 1000) + 600;
  return jwt.sign({ workspace_id: 'any', name: 'test', exp, scopes, ...claims }, key, { noTimestamp: true });
}

export function reads(resource, fixed_params) {
  return { type: 'PIPES:READ', resource, fixed_params };
}

/** `fetch` with a token, giving the status, headers, text and, where it parses, the JSON. */
export async function request(url, { token = ADMIN_TOKEN, headers, ...init } = {}) {
  const authorization = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(url, { ...init, headers: { ...authorization, ...headers } });
  const bytes = Buffer.from(await response.arrayBuffer());
  const text = bytes.toString();
  const isJson = response.headers.get('content-type')?.startsWith('application/json') && text !== '';
  return {
    status: response.status,
    headers: response.headers,
    bytes,
    text,
    json: isJson ? JSON.parse(text) : undefined,
  };
}

/** A gateway in this process, on a loopback port, serving `files` (or the folder `dir`) with its fixtures. */
export async function startGateway({ files, dir, engine = 'embedded', env = {}, development = false }) {
  const scratch = writeFolder(files);
  const server = engine === 'server' && !env.CLICKHOUSE_URL ? await startClickHouseServer() : undefined;
  const settings = readSettings(dir ?? scratch, {
    PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN,
    PIPEGATE_DATA_DIR: join(scratch, '.pipegate'),
    // Tests share a disk, so each sync would wait for the others' files. A gateway in its own process keeps the default.
    PIPEGATE_FSYNC: 'false',
    ...(server && { CLICKHOUSE_URL: server.url, CLICKHOUSE_DATABASE: 'pipegate' }),
    ...env,
  });
  const logs = [];
  const log = createLog('info', { write: (line) => logs.push(JSON.parse(line)) });
  const gateway = await Gateway.open(settings, { log, development });
  const listener = await listen(gateway, {
    host: '127.0.0.1',
    port: 0,
    headerBytes: settings.PIPEGATE_MAX_HEADER_SIZE,
    stallSeconds: settings.PIPEGATE_MAX_STALL_SECONDS,
  });
  const stop = async () => {
    await listener.drain(1);
    await gateway.close();
    await server?.stop();
    removeFolder(scratch);
  };
  try {
    await gateway.apply((await openProject(settings)).project, {
      prepare: (project) => loadFixturesOnce(gateway, settings.projectDir, project),
    });
  } catch (error) {
    await stop();
    throw error;
  }
  const call = (path, options) => request(listener.url + path, options);
  return { url: listener.url, engine: gateway.engine, gateway, server, logs, call, stop };
}
