import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { startClickHouseServer } from '../support/clickhouse-server.js';
import { reads, sign, startGateway } from '../support/gateway.js';
import { lacks } from '../support/programs.js';

const PASSWORD = 'only-this-test-knows';
const userFile = readFileSync('deploy/clickhouse-user.xml', 'utf8');

test('Compose mounts the user, and gives ClickHouse the variable that holds its password', () => {
  const service = readFileSync('deploy/compose.yaml', 'utf8').split('image: clickhouse/')[1];
  expect(service).toContain('./clickhouse-user.xml:/etc/clickhouse-server/users.d/');
  expect(service).toContain(` ${/from_env="(\w+)"/.exec(userFile)[1]}: `);
  expect(service).not.toMatch(/^ +CLICKHOUSE_(USER|PASSWORD):/m);
});

describe.skipIf(lacks('cc'))('the example, as the ClickHouse user of deploy/', () => {
  let server;
  let gateway;
  beforeAll(async () => {
    const usersXml = /<users>(.*)<\/users>/s
      .exec(userFile)[1]
      .replace(/<password from_env="\w+"\/>/, `<password>${PASSWORD}</password>`);
    server = await startClickHouseServer({ usersXml });
    return () => server.stop();
  });
  beforeAll(async () => {
    await server.sql('CREATE DATABASE elsewhere');
    await server.sql("CREATE TABLE elsewhere.notes ENGINE = Memory AS SELECT 'x' AS note");
    const env = {
      CLICKHOUSE_URL: server.url,
      CLICKHOUSE_USER: 'pipegate',
      CLICKHOUSE_PASSWORD: PASSWORD,
      CLICKHOUSE_DATABASE: 'pipegate',
    };
    gateway = await startGateway({ dir: '.', engine: 'server', env });
    return () => gateway.stop();
  });

  const sql = (q, options) => gateway.call(`/v0/sql?q=${encodeURIComponent(q)}`, options);

  test('stores events, and serves them through an endpoint and a filter', async () => {
    const trade = { tenant: 'initech', time: '2026-01-05 09:00:00', symbol: 'KELP', side: 'buy', price: 2 };
    const body = [7, 'many']
      .map((quantity) => JSON.stringify({ ...trade, trade_id: 1, quantity }))
      .join('\n');
    const stored = await gateway.call('/v0/events?name=trades&wait=true', { method: 'POST', body });
    expect(stored.json).toEqual({ successful_rows: 1, quarantined_rows: 1 });
    const token = sign([
      reads('top_symbols', { tenant: 'initech' }),
      { type: 'DATASOURCES:READ', resource: 'trades', filter: "tenant = 'initech'" },
    ]);
    const top = await gateway.call('/v0/pipes/top_symbols.json', { token });
    expect(top.json.data).toMatchObject([{ symbol: 'KELP', volume: 7 }]);
    const total = "SELECT sum(quantity) FROM trades, numbers(2) n, values('a UInt8', 1) v FORMAT CSV";
    expect((await sql(total, { token })).text).toBe('14\n');
  });

  test('stops a query whose caller hangs up', async () => {
    const running = (count) =>
      vi.waitFor(
        async () =>
          expect(
            await server.sql(
              "SELECT count() FROM system.processes WHERE user = 'pipegate' AND query LIKE '%`system`.`numbers`%'",
            ),
          ).toBe(`${count}\n`),
        { timeout: 30_000 },
      );
    const caller = new AbortController();
    const reply = sql('SELECT sum(sleepEachRow(0.00001)) FROM system.numbers', { signal: caller.signal });
    await running(1);
    caller.abort();
    await expect(reply).rejects.toThrow();
    await running(0);
    await server.sql('SYSTEM FLUSH LOGS');
    const failures = "SELECT query FROM system.query_log WHERE query LIKE 'KILL%' AND exception_code != 0";
    expect(await server.sql(failures)).toBe('');
    expect(JSON.stringify(gateway.logs)).not.toContain('cannot stop its own queries');
  });

  test.each([
    'SELECT * FROM elsewhere.notes',
    'CREATE DATABASE another',
    'DROP DATABASE pipegate',
    'SELECT * FROM system.query_log',
    "SELECT * FROM file('FOLDER/config.xml', RawBLOB)",
    "SELECT * FROM url('SELF/ping', RawBLOB)",
    "CREATE TABLE pipegate.out (a String) ENGINE = URL('SELF/ping', RawBLOB)",
    'CREATE TABLE pipegate.out (a String) ENGINE = File(CSV)',
  ])('ClickHouse itself denies %s', async (text) => {
    const body = text.replace('FOLDER', server.dataDir).replace('SELF', server.url);
    const headers = { 'X-ClickHouse-User': 'pipegate', 'X-ClickHouse-Key': PASSWORD };
    const response = await fetch(server.url, { method: 'POST', body, headers });
    expect(await response.text()).toContain('ACCESS_DENIED');
  });
});
