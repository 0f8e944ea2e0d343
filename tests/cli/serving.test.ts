import { readFileSync, statSync } from 'node:fs';
import { get } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { pipegate, startServing, untilHealthy } from '../support/cli.js';
import { startClickHouseServer } from '../support/clickhouse-server.js';
import { ADMIN_TOKEN, pipe, reads, removeFolder, sign, writeFolder } from '../support/gateway.js';
import { lacks } from '../support/programs.js';

const files = {
  'items.datasource': 'SCHEMA >\n    id UInt8\n',
  'fixtures/items.ndjson': '{"id":1}\n{"id":2}\n',
  'total.pipe': pipe('SELECT count() AS n FROM items'),
  'slow.pipe': pipe('SELECT sleep(1.5) AS slept'),
};

function folder(contents = files) {
  const dir = writeFolder(contents);
  onTestFinished(() => removeFolder(dir));
  return dir;
}

async function serving(args, options) {
  const gateway = await startServing(args, options);
  onTestFinished(() => gateway.stop());
  return gateway;
}

const total = async (gateway) => (await gateway.call('/v0/pipes/total.ndjson')).text;

describe('dev', () => {
  test('loads fixtures once, reloads on save, and keeps the last good project', async () => {
    const dir = folder();
    await (await serving(['dev', dir])).stop();
    const gateway = await serving(['dev', dir]);
    expect(await total(gateway)).toBe('{"n":2}\n');

    writeFolder({ 'total.pipe': pipe('SELECT sum(id) AS n FROM items') }, dir);
    await gateway.printed(/Reloaded/);
    expect(await total(gateway)).toBe('{"n":3}\n');

    writeFolder({ 'total.pipe': pipe('SELECT 1 FROM itms') }, dir);
    await gateway.printed(/total.pipe:3: unknown table "itms"/);
    expect(await total(gateway)).toBe('{"n":3}\n');
  });

  test('gives its tokens to local programs, and not to pages or other hosts', async () => {
    const dir = folder();
    const gateway = await serving(['dev', dir]);
    expect((await gateway.call('/tokens', { token: null })).json.workspace_admin_token).toBe(ADMIN_TOKEN);
    const old = connect(Number(new URL(gateway.url).port), '127.0.0.1');
    old.write('GET /tokens HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n');
    expect(Buffer.concat(await old.toArray()).toString()).toMatch(/^HTTP\/1.1 403/);
    const proxied = ['X-Forwarded-For', 'Forwarded', 'Via', 'X-Real-IP'].map((name) => ({
      [name]: '192.0.2.1',
    }));
    for (const headers of [{ Origin: 'https://site.example' }, { Host: 'site.example' }, ...proxied]) {
      const reply = await new Promise((resolve) => get(`${gateway.url}/tokens`, { headers }, resolve));
      expect(reply.resume().statusCode).toBe(403);
    }
    expect((await pipegate(['dev', dir, '--host', '0.0.0.0'])).stderr).toContain('only on loopback');
  });
});

describe('serve', () => {
  test('loads no fixtures, and keeps a generated admin token out of its log', async () => {
    const dir = folder();
    const gateway = await serving(['serve', dir], { env: { PIPEGATE_ADMIN_TOKEN: '' } });
    const path = join(dir, '.pipegate', 'admin-token');
    expect(statSync(path).mode & 0o777).toBe(0o600);
    const token = (await pipegate(['token', '--pipe', 'total', '--dir', dir])).stdout.trim();
    expect((await gateway.call('/v0/pipes/total.ndjson', { token })).text).toBe('{"n":0}\n');
    await gateway.stop();
    expect(gateway.stdout).not.toContain(readFileSync(path, 'utf8').trim());
    expect(gateway.stdout.trim().split('\n').map(JSON.parse).at(-1).msg).toBe('stopping');
  });

  test('finishes the requests under way on SIGTERM', async () => {
    const gateway = await serving(['serve', folder()]);
    const token = sign([reads('slow'), reads('total')], { limits: { rps: 0.001 } });
    // Of two requests under one allowance, the refusal of one shows that the other has been admitted.
    const replies = [1, 2].map(() => gateway.call('/v0/pipes/slow.ndjson', { token }));
    expect((await Promise.race(replies)).status).toBe(429);
    expect(await gateway.stop()).toBe(0);
    expect((await Promise.all(replies)).map((reply) => reply.status).sort()).toEqual([200, 429]);
  });

  test('refuses a broken project, and a port in use', async () => {
    const broken = await pipegate([
      'serve',
      folder({ 'a.pipe': pipe('SELECT 1 FROM nowhere') }),
      '--port',
      '0',
    ]);
    expect([broken.code, broken.stderr]).toEqual([
      1,
      expect.stringContaining('a.pipe:3: unknown table "nowhere"'),
    ]);
    const { url } = await serving(['serve', folder()]);
    const second = await pipegate(['serve', folder(), '--port', new URL(url).port]);
    expect([second.code, second.stderr]).toEqual([1, expect.stringContaining('in use')]);
  });
});

describe.skipIf(lacks('cc'))('with a server', () => {
  test('callers get 503 while it is away, at start-up too, and service resumes by itself', async () => {
    const server = await startClickHouseServer();
    onTestFinished(() => server.stop());
    await server.halt();
    const env = { CLICKHOUSE_URL: server.url, CLICKHOUSE_DATABASE: 'shop' };
    const gateway = await serving(['serve', folder()], { env, healthy: false });
    const statuses = () =>
      Promise.all(
        ['live', 'health', 'pipes/total.json'].map(
          async (path) => (await gateway.call(`/v0/${path}`)).status,
        ),
      );
    for (let outage = 0; outage < 2; outage++) {
      expect(await statuses()).toEqual([200, 503, 503]);
      await server.resume();
      await untilHealthy(gateway.url);
      await vi.waitFor(async () => expect(await statuses()).toEqual([200, 200, 200]));
      await server.halt();
    }
  });

  test.each([1, 2])(
    'a project of pipes reads existing tables as a user with only SELECT and readonly=%i',
    async (readonly) => {
      const server = await startClickHouseServer({
        usersXml: `<reader><password>reading</password><profile>readonly${readonly}</profile>
        <grants><query>GRANT SELECT ON shop.*</query></grants></reader>`,
      });
      onTestFinished(() => server.stop());
      for (const body of [
        'CREATE DATABASE shop',
        'CREATE TABLE shop.orders (tenant String, amount UInt8) ENGINE = MergeTree ORDER BY tenant',
        "INSERT INTO shop.orders VALUES ('acme', 5), ('globex', 7)",
      ]) {
        await server.sql(body);
      }
      const sql =
        '%\nSELECT sum(amount) AS n FROM orders WHERE tenant = {{String(tenant)}} AND amount IN (SELECT amount FROM shop.orders)';
      const env = {
        CLICKHOUSE_URL: server.url,
        CLICKHOUSE_DATABASE: 'shop',
        CLICKHOUSE_USER: 'reader',
        CLICKHOUSE_PASSWORD: 'reading',
      };
      const gateway = await serving(['serve', folder({ 'total.pipe': pipe(sql) })], { env });
      const token = sign([reads('total', { tenant: 'acme' })]);
      expect((await gateway.call('/v0/pipes/total.ndjson?tenant=globex', { token })).text).toBe('{"n":5}\n');
    },
  );
});
