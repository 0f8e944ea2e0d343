import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { connectServerEngine } from '../../src/engine/server/server-engine.js';
import { freePort, startClickHouseServer } from '../support/clickhouse-server.js';
import { lacks } from '../support/programs.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { ENDLESS, failureOf, limits, running, textOf } from './statements.js';

const PASSWORD = 'p@ss/wörd:1';
/** Takes a minute, and needs no setting or grant. */
const SLOW = 'SELECT sum(sleep(0.1)) AS slow FROM numbers(40000000)';
const PROFILES = ['readonly1', 'readonly2', 'old_defaults', 'old_readonly1', 'constrained', 'one_query'];
const profilesXml = `
  <old_defaults><compatibility>24.3</compatibility></old_defaults>
  <old_readonly1><compatibility>24.3</compatibility><readonly>1</readonly></old_readonly1>
  <one_query><max_concurrent_queries_for_user>1</max_concurrent_queries_for_user></one_query>
  <constrained>
    <max_execution_time>40</max_execution_time>
    <constraints>
      <max_execution_time><max>40</max></max_execution_time><max_memory_usage><readonly/></max_memory_usage>
    </constraints>
  </constrained>`;
const userXml = (
  name,
  profile,
  tables,
) => `<${name}><password>${PASSWORD}</password><profile>${profile}</profile>
  <grants>${tables.map((table) => `<query>GRANT SELECT ON ${table}</query>`).join('')}</grants></${name}>`;
// Each may only SELECT. With readonly=1 nothing but KILL can stop a query, and KILL reads system.processes.
const usersXml = [
  ...PROFILES.map((name) =>
    userXml(name, name, name.endsWith('readonly1') ? ['shop.*', 'system.processes'] : ['shop.*']),
  ),
  userXml('powerless', 'readonly1', ['shop.*']),
].join('');

describe.skipIf(lacks('cc'))('a ClickHouse server', () => {
  let server: Awaited<ReturnType<typeof startClickHouseServer>>;
  beforeAll(async () => {
    server = await startClickHouseServer({ usersXml, profilesXml });
    await server.sql('CREATE DATABASE shop');
    await server.sql(
      'CREATE TABLE shop.orders ENGINE = MergeTree ORDER BY id AS SELECT number AS id FROM numbers(60000)',
    );
  });
  afterAll(() => server.stop());

  function connect(options = {}) {
    const engine = connectServerEngine({ url: server.url, database: 'shop', ...options });
    onTestFinished(() => engine.close());
    return engine;
  }

  async function connectThroughProxy() {
    const proxy = await startTcpProxy(server.url);
    onTestFinished(() => proxy.stop());
    const engine = connect({ url: proxy.url });
    await textOf(engine, 'SELECT 1');
    return { proxy, engine };
  }

  test('logs the id and the comment', async () => {
    await textOf(connect(), 'SELECT 1', { id: 'request-1', logComment: '{"pipe":"a\\b"}' });
    const logged = async () => {
      await server.sql('SYSTEM FLUSH LOGS');
      return server.sql(
        "SELECT DISTINCT log_comment FROM system.query_log WHERE query_id = 'request-1' FORMAT RawBLOB",
      );
    };
    await expect.poll(logged, { timeout: 30_000 }).toBe('{"pipe":"a\\b"}');
  });

  test('takes credentials and the database from the URL', async () => {
    const url = `${server.url.replace('//', `//readonly1:${encodeURIComponent(PASSWORD)}@`)}/shop`;
    expect(
      await textOf(connect({ url, database: undefined }), 'SELECT currentUser(), count() FROM orders'),
    ).toBe('readonly1\t60000\n');
  });

  test('is unavailable to a wrong password, which no error repeats', async () => {
    const engine = connect({ url: server.url.replace('//', '//readonly1:wrong-guess@') });
    const error = await failureOf(textOf(engine, 'SELECT 1'));
    expect(error).toMatchObject({ failure: 'unavailable', exception: { name: 'AUTHENTICATION_FAILED' } });
    expect(JSON.stringify(error)).not.toContain('wrong-guess');
    expect(await engine.ping()).toBe(false);
  });

  test('need not have the database yet', async () => {
    const engine = connect({ database: 'later' });
    await engine.command({ sql: 'CREATE DATABASE later' });
    expect(await textOf(engine, 'SELECT currentDatabase()')).toBe('later\n');
  });

  describe.each(PROFILES)('for a user who may only SELECT, with the profile %s', (user) => {
    const text = (sql, rest = {}) => textOf(connect({ user, password: PASSWORD }), sql, { limits, ...rest });

    test('answers', async () => {
      const statement = { logComment: 'pipe', settings: { max_threads: 1 }, secrets: { id: '7' } };
      expect(await text('SELECT id FROM orders WHERE toString(id) = {id: String}', statement)).toBe('7\n');
    });

    test.each(['JSON', 'JSONEachRow', 'CSV'])('rejects a late failure in %s', async (format) => {
      const sql = `SELECT hex(SHA512(toString(a))), throwIf(a = 70000, 'Too "far"')
        FROM (SELECT id AS a FROM orders UNION ALL SELECT 70000 + sleep(0.1) FROM orders WHERE id = 0)`;
      expect((await failureOf(text(sql, { format }))).message).toBe('Too "far"');
    });

    test('enforces the time limit, and the query stops', async () => {
      expect((await failureOf(text(SLOW, { limits: { ...limits, timeoutSeconds: 0.1 } }))).failure).toBe(
        'timeout',
      );
      await running(connect(), 'AS slow', 0);
    });

    test('enforces the size limit', async () => {
      const error = await failureOf(
        text('SELECT id FROM orders', { limits: { ...limits, resultBytes: 1000 } }),
      );
      expect(error.failure).toBe('too-large');
    });
  });

  test("overrides an older version's defaults", async () => {
    const engine = connect({ user: 'old_defaults', password: PASSWORD });
    expect(await textOf(engine, 'SELECT count() AS n FROM orders', { format: 'JSONEachRow' })).toBe(
      '{"n":60000}\n',
    );
  });

  test('names what readonly=1 keeps us from setting', async () => {
    const log = { warn: vi.fn() };
    const engine = connect({ user: 'readonly1', password: PASSWORD, log });
    const error = await failureOf(
      textOf(engine, 'SELECT 1', { settings: { output_format_json_quote_denormals: 1 } }),
    );
    expect(error.exception.text).toContain('output_format_json_quote_denormals');
    expect(log.warn).toHaveBeenCalledExactlyOnceWith(
      expect.stringContaining('joined_subquery_requires_alias'),
    );
  });

  test('enforces the time limit for a user who cannot KILL, and says what to grant', async () => {
    const log = { warn: vi.fn() };
    const engine = connect({ user: 'powerless', password: PASSWORD, log });
    const outcome = textOf(engine, SLOW, { id: 'runaway', limits: { ...limits, timeoutSeconds: 0.1 } });
    expect((await failureOf(outcome)).failure).toBe('timeout');
    await expect
      .poll(() => log.warn.mock.calls.join(), { timeout: 30_000 })
      .toContain('SELECT ON system.processes');
    await server.sql("KILL QUERY WHERE query_id = 'runaway' ASYNC");
  });

  test('may be away at first, and come and go', async () => {
    const port = await freePort();
    const engine = connect({ url: `http://default:@127.0.0.1:${port}` });
    expect(await engine.ping()).toBe(false);
    expect(await failureOf(textOf(engine, 'SELECT 1'))).toMatchObject({
      failure: 'unavailable',
      message: 'ClickHouse is not available',
    });

    const late = await startClickHouseServer({ port });
    onTestFinished(() => late.stop());
    await engine.command({ sql: 'CREATE DATABASE shop' });
    const cutShort = failureOf(textOf(engine, `${ENDLESS} AS doomed`));
    await running(engine, 'doomed', 1);
    await late.halt();
    expect((await cutShort).status).toBe(503);
    expect(await engine.ping()).toBe(false);

    await late.resume();
    expect(await textOf(engine, 'SELECT currentDatabase()')).toBe('shop\n');
  });

  test('is still overloaded, and not away, after it has refused a ping', async () => {
    const engine = connect({ user: 'one_query', password: PASSWORD });
    const own = "system.processes WHERE user = 'one_query'";
    const slow = failureOf(textOf(engine, SLOW));
    await vi.waitUntil(async () => (await server.sql(`SELECT query FROM ${own}`)).includes('slow'), 50_000);
    expect(await engine.ping()).toBe(false);
    expect(await failureOf(textOf(engine, 'SELECT 1'))).toMatchObject({ failure: 'overloaded' });
    await server.sql("KILL QUERY WHERE user = 'one_query' ASYNC");
    await slow;
  });

  test('is reached past connections that went stale', async () => {
    const { proxy, engine } = await connectThroughProxy();
    await Promise.all([1, 2, 3].map(() => textOf(engine, 'SELECT sleep(0.05)')));
    proxy.forgetConnections();
    await engine.command({ sql: 'CREATE TABLE once (a UInt8) ENGINE = Memory' });
    expect(await textOf(engine, 'SELECT count() FROM once')).toBe('0\n');
    expect(await engine.ping()).toBe(true);
  });

  test('tells a write that never left from one whose reply was lost', async () => {
    const { proxy, engine } = await connectThroughProxy();
    await engine.command({
      sql: 'CREATE TABLE events (a UInt8) ENGINE = MergeTree ORDER BY a SETTINGS non_replicated_deduplication_window = 9',
    });
    const insert = () =>
      engine.insert({
        database: 'shop',
        table: 'events',
        columns: ['a'],
        rows: Buffer.from('[1]'),
        deduplicationToken: 'once',
      });
    await proxy.cut();
    expect((await failureOf(insert())).failure).toBe('unavailable');
    await proxy.restore();
    proxy.loseNextReply('INSERT');
    expect((await failureOf(insert())).failure).toBe('interrupted');
    expect(await textOf(engine, 'SELECT count() FROM events')).toBe('1\n');
    await insert();
    expect(await textOf(engine, 'SELECT count() FROM events')).toBe('1\n');
  });

  test('never returns a truncated result as complete', async () => {
    const { proxy, engine } = await connectThroughProxy();
    const sql =
      "SELECT repeat('x', 100000), sleep(0.01) AS trickle FROM system.numbers SETTINGS max_block_size = 1";
    const outcome = failureOf(textOf(engine, sql));
    const rowsSent = async () =>
      Number(await server.sql("SELECT max(read_rows) FROM system.processes WHERE query LIKE '%AS trickle%'"));
    await expect.poll(rowsSent, { timeout: 30_000 }).toBeGreaterThan(30);
    await proxy.cut();
    expect((await outcome).status).toBe(503);
  });
});

test.each([
  'clickhouse://me:hunter2@localhost:9000',
  'me:hunter2@',
  'http://me:hunter2%@localhost',
  'http://localhost?pasword=hunter2',
])('the URL %s is refused without being repeated', (url) =>
  expect(() => connectServerEngine({ url })).toThrow(/^CLICKHOUSE_URL (?!.*hunter2)/),
);
