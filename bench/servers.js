// Each server is `{ url, processes }`, where `processes` holds the id of every process that works on a request.
import assert from 'node:assert/strict';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { MAIN } from '../tests/support/cli.js';
import { freePort, startClickHouseServer } from '../tests/support/clickhouse-server.js';
import { ADMIN_TOKEN, request } from '../tests/support/gateway.js';
import { childrenOf } from './processes.js';

export const DATABASE = 'bench';

/** The gateway sets these, so the baselines do too: it gets no credit for a setting that anyone can make. */
export const BASELINE_SETTINGS = {
  output_format_parallel_formatting: 0,
  output_format_json_quote_64bit_integers: 0,
  async_insert: 0,
};

export async function startClickHouse(run) {
  const dataDir = run.folder();
  const starting = startClickHouseServer({ dataDir });
  run.defer(async () => (await starting).stop());
  const server = await starting;
  return { ...server, processes: { ClickHouse: childrenOf(process.pid, dataDir)[0] } };
}

/** The path that asks ClickHouse's own HTTP port for `query`. */
export function clickHousePath(query) {
  return `/?${new URLSearchParams({ database: DATABASE, ...BASELINE_SETTINGS, query })}`;
}

/** `pipegate serve`, on `clickHouse` or else embedded, once `firstPath` answers. Its log goes to a file. */
export async function startPipegate(run, project, { clickHouse, env, firstPath = '/v0/health' } = {}) {
  const server = await startServer(run, [MAIN, 'serve', project], firstPath, (port) => ({
    PIPEGATE_PORT: port,
    PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN,
    PIPEGATE_LOG_LEVEL: 'info',
    ...(clickHouse && { CLICKHOUSE_URL: clickHouse.url, CLICKHOUSE_DATABASE: DATABASE }),
    ...env,
  }));
  const engine = clickHouse?.processes ?? { engine: childrenOf(server.pid)[0] };
  return { ...server, processes: { gateway: server.pid, ...engine } };
}

/** A file of baselines/, which is given `options` and a port as JSON. */
export async function startBaseline(run, name, options, clickHouse) {
  const file = fileURLToPath(new URL(`baselines/${name}.js`, import.meta.url));
  const server = await startServer(run, [file], '/health', (port) => ({
    BASELINE: JSON.stringify({ ...options, port }),
  }));
  return { ...server, processes: { route: server.pid, ...clickHouse?.processes } };
}

/** A reply that must be 2xx. The token is the admin's unless one is given. */
export async function ask(server, path, options) {
  const reply = await request(server.url + path, { signal: AbortSignal.timeout(60_000), ...options });
  assert(reply.status >= 200 && reply.status < 300, `${path} answered ${reply.status}: ${reply.text}`);
  return reply;
}

async function startServer(run, args, firstPath, environmentFor) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const logPath = join(run.folder(), 'log');
  const log = openSync(logPath, 'w');
  const started = performance.now();
  const { child, stop } = run.spawn(process.execPath, args, {
    env: environmentFor(port),
    stdio: ['ignore', log, log],
  });
  closeSync(log);
  for (;;) {
    const reply = await request(url + firstPath, { signal: AbortSignal.timeout(60_000) }).catch(
      () => undefined,
    );
    const startSeconds = (performance.now() - started) / 1000;
    if (reply?.status === 200) return { url, pid: child.pid, stop, startSeconds, firstReply: reply };
    const starting = (reply?.status ?? 503) === 503 && child.exitCode === null && child.signalCode === null;
    if (!starting || startSeconds > 120) {
      const printed = readFileSync(logPath, 'utf8').slice(-2000);
      throw new Error(`${args.join(' ')} did not start. ${reply?.text ?? ''}\n${printed}`);
    }
    await sleep(20);
  }
}
