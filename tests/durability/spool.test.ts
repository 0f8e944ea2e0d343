import { appendFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { startServing } from '../support/cli.js';
import { startClickHouseServer } from '../support/clickhouse-server.js';
import { pipe, removeFolder, sign, writeFolder } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { brokenPromises, files, post, until } from './ledger.js';

async function setUp({ env = {}, project = files, spools = true } = {}) {
  const server = await startClickHouseServer();
  const proxy = await startTcpProxy(server.url);
  const folder = writeFolder(project);
  const spoolDir = join(folder, '.spool', 'a path that is too long for a socket'.repeat(3));
  const gateways = [];
  async function start() {
    const settings = {
      CLICKHOUSE_URL: proxy.url,
      CLICKHOUSE_DATABASE: 'pipegate',
      PIPEGATE_SPOOL_DIR: spools ? spoolDir : '',
    };
    gateways.push(await startServing(['serve', folder], { env: { ...settings, ...env } }));
    return gateways.at(-1);
  }
  onTestFinished(async () => {
    for (const gateway of gateways) await gateway.stop('SIGKILL');
    await proxy.stop();
    await server.stop();
    removeFolder(folder);
  });
  await start();
  const call = (path, options) => gateways.at(-1).call(path, options);
  const spoolFiles = () => readdirSync(spoolDir).filter((name) => !name.endsWith('.sock'));
  return {
    ...{ server, proxy, folder, spoolDir, spoolFiles, start, call },
    printed: (pattern) => gateways.at(-1).printed(pattern),
    async deploy(next) {
      const body = new FormData();
      for (const [path, text] of Object.entries(next)) body.append('data_project://', new Blob([text]), path);
      const { json, text } = await call('/v1/deploy?auto_promote=true&wait_seconds=60', {
        method: 'POST',
        body,
      });
      expect(json.deployment?.live, text).toBe(true);
    },
    kill: () => gateways.at(-1).stop('SIGKILL'),
    send: (rows, query = '', options = {}) =>
      call(`/v0/events?name=entries${query}`, {
        method: 'POST',
        body: rows.map((row) => JSON.stringify(row)).join('\n'),
        ...options,
      }),
    // The test's own limit bounds this wait: finding hundreds of bad rows takes a thousand inserts.
    drained: () =>
      vi.waitUntil(async () => (await call('/v0/health')).json.spool.bytes === 0, { timeout: 240_000 }),
    select: (sql) => server.sql(sql.replaceAll('@', 'pipegate.')),
  };
}

async function postAll(call, requests, isKeyed = false) {
  return Promise.all(requests.map(async (request) => [request, await post(call, request, isKeyed)]));
}

const names = (prefix, count) => Array.from({ length: count }, (_, n) => `${prefix}-${n}`);
const row = { request: 'a', line: 1 };

describe.skipIf(lacks('cc'))('with a spool', () => {
  test('events are validated and kept through an outage, and nothing else changes', async () => {
    const { proxy, send, call, drained, select } = await setUp();
    await proxy.cut();
    const spooled = await send([row, { request: 'b', line: 300 }]);
    expect(spooled).toMatchObject({ status: 202, json: { successful_rows: 1, quarantined_rows: 1 } });
    expect(spooled.headers.get('x-pipegate-spooled')).toBe('true');
    expect((await send([row], '&wait=true')).status).toBe(503);
    const health = await call('/v0/health');
    expect([health.status, health.json.spool.bytes > 0]).toEqual([503, true]);
    expect((await call('/metrics')).text).toContain(`pipegate_spool_bytes ${health.json.spool.bytes}\n`);

    await proxy.restore();
    await drained();
    const direct = await send([{ request: 'c', line: 1 }]);
    expect([direct.status, direct.headers.get('x-pipegate-spooled')]).toEqual([202, null]);
    expect(await select('SELECT request FROM @copies ORDER BY request')).toBe('a\nc\n');
    expect(await select('SELECT request, line FROM @entries_quarantine')).toBe('b\t300\n');
    expect((await call('/v0/health')).json.spool).toEqual({
      bytes: 0,
      max_bytes: 2 ** 30,
      oldest_seconds: 0,
    });
  });

  test('inserts that a frozen server carries out later are stored once, after a kill and a rebuild too', async () => {
    const { server, call, kill, start, folder, drained } = await setUp();
    const answers = await postAll(call, ['before']);
    server.freeze();
    answers.push(
      ...(
        await Promise.all([postAll(call, names('plain', 30)), postAll(call, names('keyed', 3), true)])
      ).flat(),
    );
    answers.push(...(await postAll(call, ['keyed-0', 'late'], true)));
    expect(answers.filter(([, status]) => status !== 202)).toEqual([]);
    await kill();
    server.thaw();
    writeFolder(
      { 'entries.datasource': files['entries.datasource'].replace('KEY request', 'KEY line') },
      folder,
    );
    await start();
    await drained();
    expect(await post(call, 'keyed-1', true)).toBe(202);
    expect(await brokenPromises(call, new Map(answers))).toEqual([]);
    expect(await server.sql("SELECT sorting_key FROM system.tables WHERE name = 'entries'")).toBe('(line)\n');
  });

  test('another gateway takes over the files of a dead one, whose columns a deployment may have changed', async () => {
    const entries = (columns) => ({
      'entries.datasource': `SCHEMA >\n    ${columns}\nENGINE MergeTree\nENGINE_SORTING_KEY request\n`,
    });
    const { proxy, server, send, kill, start, spoolDir, spoolFiles, select } = await setUp({
      project: entries('request String, line UInt8'),
    });
    await proxy.cut();
    await send([row]);
    await kill();
    appendFileSync(join(spoolDir, spoolFiles()[0]), 'damaged\n{"format":1,"cut');
    await server.sql('ALTER TABLE pipegate.entries DROP COLUMN line, ADD COLUMN extra UInt8 DEFAULT 7');
    await proxy.restore();
    const next = await start();
    await next.printed(/"unread":1/);
    expect(await select('SELECT * FROM @entries')).toBe('a\t7\n');
    expect(spoolFiles()).toEqual([expect.stringMatching(/\.damaged$/)]);
  });

  test('a living gateway keeps its files', async () => {
    const { server, proxy, send, folder, spoolDir, spoolFiles, drained, select } = await setUp();
    await proxy.cut();
    await send([row]);
    const before = spoolFiles();
    const env = { CLICKHOUSE_URL: server.url, CLICKHOUSE_DATABASE: 'pipegate', PIPEGATE_SPOOL_DIR: spoolDir };
    const other = await startServing(['serve', folder], { env });
    await other.stop();
    expect(spoolFiles()).toEqual(before);
    await proxy.restore();
    await drained();
    expect(await select('SELECT count() FROM @entries')).toBe('1\n');
  });

  test('keeps the order of rows with and without keys, and quarantines one that a view refuses', async () => {
    const project = {
      'entries.datasource':
        'SCHEMA >\n    request String, line UInt8\nENGINE ReplacingMergeTree\nENGINE_SORTING_KEY request\n',
      'parts.datasource': 'SCHEMA >\n    n Int16\n',
      'divide.pipe': pipe('SELECT intDiv(12, line) AS n FROM entries', 'TYPE materialized\nDATASOURCE parts'),
    };
    const { proxy, send, select, drained } = await setUp({ project });
    await proxy.cut();
    await send([row]);
    const bad = await send([{ request: 'bad', line: 0 }]);
    // Each request writes over what the one before it wrote.
    for (let line = 1; line <= 40; line++) {
      const headers = line % 4 === 0 ? {} : { 'Idempotency-Key': `k${line}` };
      const rows = [line, line + 1].map((n) => ({ request: `r${n}`, line }));
      await send(rows, '', { headers });
    }
    await proxy.restore();
    await send([{ request: 'r41', line: 41 }]);
    await drained();
    expect(await select("SELECT count() FROM @entries FINAL WHERE request = concat('r', line)")).toBe('41\n');
    expect(await select('SELECT request, c__import_id, c__error[1] FROM @entries_quarantine')).toMatch(
      new RegExp(`^bad\t${bad.headers.get('x-request-id')}\t.*"divide".*ILLEGAL_DIVISION`),
    );
  });

  test('stores a key once for each body that was acknowledged under it', async () => {
    const { proxy, send, select, drained } = await setUp();
    const sendKeyed = (request) => send([{ request, line: 1 }], '', { headers: { 'Idempotency-Key': 'k' } });
    await sendKeyed('a');
    await proxy.cut();
    for (const request of ['a', 'b', 'b', 'c']) expect((await sendKeyed(request)).status).toBe(202);
    await proxy.restore();
    await drained();
    expect([(await sendKeyed('b')).status, (await sendKeyed('d')).status]).toEqual([202, 409]);
    expect(await select('SELECT request FROM @copies ORDER BY request')).toBe('a\nb\nc\n');
  });

  test.each([
    'DROP TABLE @allowed',
    'ALTER TABLE @allowed RENAME COLUMN id TO other',
    'DROP DICTIONARY @names',
  ])('keeps events while a view is broken by %s, and lets a deployment mend it', async (breaking) => {
    const withView = (where) => ({
      'entries.datasource': 'SCHEMA >\n    request String, line UInt8\n',
      'lines.datasource': 'SCHEMA >\n    line UInt8\n\nBACKFILL skip\n',
      'copy.pipe': pipe(`SELECT line FROM entries WHERE ${where}`, 'TYPE materialized\nDATASOURCE lines'),
    });
    const { proxy, send, select, drained, deploy, printed } = await setUp({ project: withView('1') });
    await select('CREATE TABLE @allowed ENGINE = MergeTree ORDER BY () AS SELECT 1 AS id');
    await select(
      'CREATE DICTIONARY @names (id UInt64, name String) PRIMARY KEY id SOURCE(NULL()) LAYOUT(FLAT()) LIFETIME(0)',
    );
    await deploy(
      withView("line IN (SELECT id FROM allowed) AND NOT dictHas('pipegate.names', toUInt64(line))"),
    );
    // The clones of the view then exist already, and have to be made anew in the other case.
    if (breaking.includes('COLUMN')) await send([{ request: 'unread', line: 0 }]);
    await select('TRUNCATE TABLE @entries');
    await proxy.cut();
    await send([row]);
    await select(breaking);
    await printed(/wait for ClickHouse/);
    await proxy.restore();
    await printed(/A materialized view of ..entries.. failed/);
    expect([(await send([row])).status, (await send([row], '&wait=true')).status]).toEqual([202, 422]);
    await deploy(withView('1'));
    await drained();
    const counts = ['entries', 'lines', 'entries_quarantine'].map((name) => `(SELECT count() FROM @${name})`);
    expect(await select(`SELECT ${counts}`)).toBe('2\t2\t0\n');
  });

  test("keeps an event's tenant, and is named by a tenant's delete while it cannot be emptied", async () => {
    const withView = (where) => ({
      'entries.datasource': 'SCHEMA >\n    request String, line UInt8\nTENANT_COLUMN request\n',
      'lines.datasource': 'SCHEMA >\n    line UInt8\nTENANT_COLUMN none\n',
      'copy.pipe': pipe(`SELECT line FROM entries WHERE ${where}`, 'TYPE materialized\nDATASOURCE lines'),
    });
    const { proxy, send, select, drained, deploy, printed, call } = await setUp({ project: withView('1') });
    await select('CREATE TABLE @allowed ENGINE = MergeTree ORDER BY () AS SELECT 1 AS id');
    await deploy(withView('line IN (SELECT id FROM allowed)'));
    await proxy.cut();
    const token = sign([{ type: 'DATASOURCES:APPEND', resource: 'entries' }], { tenant: 'acme' });
    await send([{ line: 1 }, { request: 'globex', line: 2 }], '', { token });
    await select('RENAME TABLE @allowed TO @aside');
    await proxy.restore();
    await printed(/A materialized view of ..entries.. failed/);
    const { id } = (await call('/v0/tenants/delete?tenant=acme', { method: 'POST' })).json;
    const report = await until(() =>
      call(`/v0/jobs/${id}`).then(({ json }) => json.status === 'done' && json),
    );
    expect(report.not_covered).toContainEqual({ name: 'entries', reason: expect.stringContaining('spool') });
    await select('RENAME TABLE @aside TO @allowed');
    await drained();
    expect(await select('SELECT * FROM @entries')).toBe('acme\t1\n');
  });

  test('stores no keyed event ahead of one that cannot be stored yet', async () => {
    const project = {
      'entries.datasource':
        'SCHEMA >\n    request String, line UInt8\nENGINE ReplacingMergeTree\nENGINE_SORTING_KEY request\n',
    };
    const { proxy, send, select, drained, deploy } = await setUp({ project });
    await proxy.cut();
    await send([{ request: 'bad', line: 300 }]);
    await send([{ request: 'a', line: 2 }]);
    await send([{ request: 'a', line: 3 }], '', { headers: { 'Idempotency-Key': 'k' } });
    await select('DROP TABLE @entries_quarantine');
    await proxy.restore();
    await deploy({
      'entries.datasource': project['entries.datasource'].replace('UInt8', 'UInt8, more UInt8'),
    });
    await drained();
    expect(await select('SELECT request, line FROM @entries FINAL')).toBe('a\t3\n');
  });

  test('keeps events whose table is gone, and lets a start make it again', async () => {
    const { proxy, send, select, drained, kill, start } = await setUp();
    await proxy.cut();
    await send([row]);
    await kill();
    await select('DROP TABLE @entries');
    await proxy.restore();
    await start();
    await drained();
    expect(await select('SELECT * FROM @copies')).toBe('a\t1\n');
  });

  test('takes the events of a static token, however long it could not be looked up', async () => {
    const { proxy, send, call, select, drained } = await setUp();
    const { token } = (
      await call('/v0/tokens?name=tracker&scope=DATASOURCES:APPEND:entries', { method: 'POST' })
    ).json;
    await proxy.cut();
    await until(async () => (await call('/v0/datasources', { token })).status === 503);
    expect((await send([row], '', { token })).status).toBe(202);
    await proxy.restore();
    await drained();
    expect(await select('SELECT count() FROM @entries')).toBe('1\n');
  }, 120_000);

  test('quarantines only the bad rows, however many the joined requests have', async () => {
    const project = {
      'entries.datasource': 'SCHEMA >\n    request String, line UInt8\n',
      'parts.datasource': 'SCHEMA >\n    n Int16\n',
      'divide.pipe': pipe('SELECT intDiv(12, line) AS n FROM entries', 'TYPE materialized\nDATASOURCE parts'),
    };
    const { proxy, send, select, drained } = await setUp({ project });
    await proxy.cut();
    for (const _ of [1, 2])
      await send(Array.from({ length: 400 }, (_, n) => ({ request: 'a', line: n % 2 })));
    await proxy.restore();
    await drained();
    expect(
      await select('SELECT (SELECT count() FROM @parts), (SELECT count() FROM @entries_quarantine)'),
    ).toBe('400\t400\n');
  }, 240_000);

  test('a full one refuses with 503, and stores nothing of that request', async () => {
    const { proxy, call, drained } = await setUp({ env: { PIPEGATE_MAX_SPOOL_SIZE: '1KB' } });
    await proxy.cut();
    const answers = new Map();
    for (const request of names('r', 8)) answers.set(request, await post(call, request));
    expect([...new Set(answers.values())]).toEqual([202, 503]);
    await proxy.restore();
    await drained();
    expect(await brokenPromises(call, answers)).toEqual([]);
  });
});

test.skipIf(lacks('cc'))('without a spool, events to a frozen server fail, and service resumes', async () => {
  const { server, call } = await setUp({ spools: false });
  const answers = new Map(await postAll(call, ['before']));
  server.freeze();
  for (const [request, status] of await postAll(call, names('frozen', 5))) answers.set(request, status);
  answers.set('keyed', await post(call, 'keyed', true));
  expect([...answers.values()].slice(1).filter((status) => status !== 503 && status !== 500)).toEqual([]);
  server.thaw();
  await until(async () => (await post(call, 'after', true)) === 202);
  expect(await brokenPromises(call, answers.set('after', 202))).toEqual([]);
});
