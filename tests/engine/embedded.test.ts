import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startEmbeddedEngine } from '../../src/engine/embedded/embedded-engine.js';
import { lacks } from '../support/programs.js';
import { ENDLESS, failureOf, limits, running, textOf } from './statements.js';

function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'pipegate é [odd]-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

async function start({ dataDir = temporaryFolder(), readers = 2 } = {}) {
  const pids = [];
  const log = { debug: ({ enginePid }) => pids.push(enginePid), error: vi.fn() };
  const engine = await startEmbeddedEngine({ dataDir, readers, log });
  onTestFinished(() => engine.close());
  return { engine, dataDir, pids, log };
}

async function storeOneRow(engine) {
  await engine.command({ sql: 'CREATE TABLE kept (a UInt8) ENGINE = MergeTree ORDER BY a' });
  await engine.insert({
    database: 'pipegate',
    table: 'kept',
    columns: ['a'],
    rows: Buffer.from('[7]'),
    deduplicationToken: 'a',
  });
}

const scriptFor = (dist, dataDir, rest = '') => [
  '--input-type=module',
  '--eval',
  `import { startEmbeddedEngine } from '${pathToFileURL(join(dist, 'engine/embedded/embedded-engine.js'))}';
  const log = { debug: ({ enginePid }) => console.log(enginePid), error: console.log };
  const engine = await startEmbeddedEngine({ dataDir: ${JSON.stringify(dataDir)}, log });
  ${rest}`,
];

/** A gateway in a process group of its own, once its engine is busy with an endless query. */
async function startBusyGateway(dataDir) {
  const busy = `
    engine.query({ sql: '${ENDLESS}', format: 'TSV' }).catch(() => console.log('interrupted'));
    const others = { sql: 'SELECT count() - 1 FROM system.processes', format: 'TSV' };
    process.on('SIGINT', async () => console.log('still running', Number((await engine.query(others)).body)));
    while (Number((await engine.query(others)).body) === 0);
    console.log('busy');`;
  const gateway = spawn(process.execPath, scriptFor('dist', dataDir, busy), {
    detached: true,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void gateway.kill('SIGKILL'));
  const lines = createInterface(gateway.stdout)[Symbol.asyncIterator]();
  const nextLine = async () => (await lines.next()).value;
  const enginePid = Number(await nextLine());
  expect(await nextLine()).toBe('busy');
  return { gateway, enginePid, nextLine };
}

test('restarts after its death, with its data and settings', async () => {
  const { engine, pids, log } = await start();
  await storeOneRow(engine);
  const outcome = failureOf(textOf(engine, `${ENDLESS} AS doomed`));
  await running(engine, 'doomed', 1);
  process.kill(pids[0], 'SIGKILL');
  expect(await outcome).toMatchObject({ failure: 'interrupted', status: 503 });
  await expect.poll(() => engine.ping(), { timeout: 30_000 }).toBe(true);
  expect(await textOf(engine, "SELECT a, getSetting('readonly') FROM kept")).toBe('7\t2\n');
  expect(log.error).toHaveBeenCalledWith(expect.stringContaining('SIGKILL'));
});

test.skipIf(lacks('mkfifo'))(
  'ends and restarts the engine when a query ignores its time limit and KILL',
  async () => {
    const { engine, dataDir, pids } = await start();
    // Opening a named pipe that nobody writes to blocks where ClickHouse checks nothing.
    const pipe = join(dataDir, 'scratch', 'silent');
    expect(spawnSync('mkfifo', [pipe]).status).toBe(0);
    const stuck = textOf(engine, "SELECT file('silent')", { limits: { ...limits, timeoutSeconds: 0.1 } });
    expect((await failureOf(stuck)).failure).toBe('timeout');
    await expect.poll(() => pids.length, { timeout: 30_000 }).toBe(2);
    expect(await textOf(engine, 'SELECT 1', { limits })).toBe('1\n');
  },
);

test('queues queries past its readers, and serves internal queries, writes and pings meanwhile', async () => {
  const { engine } = await start({ readers: 1 });
  const [holder, leaver] = [new AbortController(), new AbortController()];
  const held = failureOf(textOf(engine, `${ENDLESS} AS holder`, { limits, signal: holder.signal }));
  const left = failureOf(textOf(engine, 'SELECT 1', { limits, signal: leaver.signal }));
  const waiting = textOf(engine, 'SELECT 2', { limits });
  await running(engine, 'holder', 1);
  await storeOneRow(engine);
  expect(await engine.ping()).toBe(true);
  leaver.abort();
  expect((await left).failure).toBe('cancelled');
  holder.abort();
  expect((await held).failure).toBe('cancelled');
  expect(await waiting).toBe('2\n');
});

test('does not outlive a killed gateway, though busy, and the next gateway cleans up', async () => {
  const dataDir = temporaryFolder();
  const { gateway } = await startBusyGateway(dataDir);
  gateway.kill('SIGKILL');
  await once(gateway, 'exit');
  // The folder's lock is free only when the engine is gone.
  const { engine } = await vi.waitFor(() => start({ dataDir }), { timeout: 30_000 });
  expect(readdirSync(join(dataDir, 'scratch'))).toEqual([]);
  expect(await engine.ping()).toBe(true);
});

test('keeps running through Ctrl-C and SIGTERM, so that the gateway can drain', async () => {
  const { gateway, enginePid, nextLine } = await startBusyGateway(temporaryFolder());
  process.kill(enginePid, 'SIGTERM');
  process.kill(enginePid, 'SIGINT');
  process.kill(-gateway.pid, 'SIGINT');
  expect(await nextLine()).toBe('still running 1');
});

test('keeps its data, and leaves no process or scratch file, when closed', async () => {
  const { engine, dataDir, pids } = await start();
  await storeOneRow(engine);
  const { body } = await engine.query({ sql: 'SELECT number FROM numbers(1000000)', format: 'RowBinary' });
  body.discard();
  await textOf(engine, 'SELECT 1');
  await engine.close();
  expect(() => process.kill(pids[0], 0)).toThrow('ESRCH');
  expect(readdirSync(join(dataDir, 'scratch'))).toEqual([]);
  expect(await textOf((await start({ dataDir })).engine, 'SELECT a FROM kept')).toBe('7\n');
});

test('says so when another process has the folder', async () => {
  const { engine, dataDir } = await start();
  await expect(startEmbeddedEngine({ dataDir })).rejects.toThrow(
    /Another process is using the data in .*--data-dir/,
  );
  expect(await textOf(engine, 'SELECT 1')).toBe('1\n');
});

test.runIf(process.platform === 'linux')(
  'gets neither secrets nor the time zone from our environment',
  async () => {
    vi.stubEnv('PIPEGATE_ADMIN_TOKEN', 'for-the-gateway-only');
    vi.stubEnv('TZ', 'America/New_York');
    onTestFinished(() => void vi.unstubAllEnvs());
    const { engine } = await start();
    const environment = await textOf(engine, "SELECT file('/proc/self/environ'), serverTimeZone()");
    expect(environment).toMatch(/TZ=UTC.*\tUTC\n/);
    expect(environment).not.toContain('for-the-gateway-only');
  },
);

test('refuses a folder whose path ClickHouse would read as a pattern', async () => {
  const dataDir = join(temporaryFolder(), '{a,b}');
  await expect(startEmbeddedEngine({ dataDir })).rejects.toThrow('the path holds *, ? or {');
});

test('does not read a file as a table', async () => {
  const { engine, dataDir } = await start();
  writeFileSync(join(dataDir, 'scratch', 'rows.csv'), '1\n');
  expect((await failureOf(textOf(engine, 'SELECT * FROM `rows.csv`'))).exception.name).toBe('UNKNOWN_TABLE');
  await expect(startEmbeddedEngine({ dataDir, database: 'default' })).rejects.toThrow('Choose another name');
});

test('points to CLICKHOUSE_URL when chdb is not installed', () => {
  const folder = temporaryFolder();
  for (const path of ['package.json', 'dist/base', 'dist/sql', 'dist/engine'])
    cpSync(path, join(folder, path), { recursive: true });
  const script = scriptFor(join(folder, 'dist'), join(folder, 'data'));
  const { stderr } = spawnSync(process.execPath, script, { encoding: 'utf8' });
  expect(stderr).toMatch(/chdb, which did not load \(Cannot find module.*set CLICKHOUSE_URL/);
});
