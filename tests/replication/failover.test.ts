import { randomUUID } from 'node:crypto';
import { afterEach, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { databaseOf, openEngine } from '../../src/app/open-engine.js';
import { readSettings } from '../../src/app/settings.js';
import { readRows } from '../../src/engine/read-rows.js';
import { createLog } from '../../src/observe/log.js';
import { startClickHouseServer } from '../support/clickhouse-server.js';
import { lacks } from '../support/programs.js';
import { startStandIn } from './stand-in.js';

const replicated = (urls) =>
  readSettings('.', { CLICKHOUSE_URL: urls, CLICKHOUSE_DATABASE: 'shop', PIPEGATE_REPLICATION: 'keeper' });
const open = (...servers) =>
  openEngine(replicated(servers.map(({ url }) => url).join(', ')), createLog('silent'));

describe('the settings', () => {
  it.each([
    [{ CLICKHOUSE_URL: 'http://a:8123,http://b:8123' }, 'need PIPEGATE_REPLICATION'],
    [{ CLICKHOUSE_URL: 'http://a,b' }, 'several with commas between'],
    [{ CLICKHOUSE_URL: 'http://a/db,b:8123' }, 'several with commas between'],
    [{ CLICKHOUSE_URL: 'http://a,tcp://b' }, 'several with commas between'],
    [{ PIPEGATE_REPLICATION: 'keeper' }, 'needs CLICKHOUSE_URL'],
    [{ CLICKHOUSE_URL: 'http://a/one,http://b/two', PIPEGATE_REPLICATION: 'keeper' }, 'the same database'],
  ])('refuse %o', (environment, message) => {
    expect(() => databaseOf(readSettings('.', environment))).toThrow(message);
  });

  it('do not split at a comma in a password', () => {
    expect(databaseOf(readSettings('.', { CLICKHOUSE_URL: 'http://me:a,b@host/shop' }))).toBe('shop');
  });
});

describe.skipIf(lacks('cc'))('several servers', () => {
  let server;
  let first;
  let second;
  let engine;
  beforeAll(async () => {
    server = await startClickHouseServer();
    for (const name of ['shop', 'shop__pipegate']) await server.sql(`CREATE DATABASE ${name}`);
    return () => server.stop();
  });
  beforeEach(async () => {
    for (const name of ['rows', 'local_only']) {
      await server.sql(`CREATE OR REPLACE TABLE shop.${name} (n UInt8) ENGINE = MergeTree ORDER BY n
        SETTINGS non_replicated_deduplication_window = 100`);
    }
    [first, second] = [await startStandIn(server), await startStandIn(server)];
    engine = await open(first, second);
    await read();
  });
  afterEach(() => Promise.all([engine.close(), first.stop(), second.stop()]));

  const read = async () => (await readRows(engine, 'SELECT count() AS stored FROM shop.rows'))[0].stored;
  const insert = (more) =>
    engine.insert({
      database: 'shop',
      table: 'rows',
      columns: ['n'],
      rows: Buffer.from('[1]'),
      deduplicationToken: randomUUID(),
      ...more,
    });
  const copy = () => engine.command({ sql: 'INSERT INTO shop.rows SELECT 2' });

  it('stay with the next server when the first is back', async () => {
    expect(second.saw(/stored/)).toEqual([]);
    await first.stop();
    expect(await read()).toBe(0);
    await first.resume();
    first.statements.length = 0;
    await insert();
    expect(await read()).toBe(1);
    expect(first.saw(/stored|INSERT/)).toEqual([]);
  });

  it('repeat a read whose reply was lost, but not one that ClickHouse refused', async () => {
    await expect(readRows(engine, 'SELECT nonsense')).rejects.toMatchObject({ failure: 'failed' });
    expect(second.saw(/nonsense/)).toEqual([]);
    first.losesReplyTo = /stored/;
    expect(await read()).toBe(0);
  });

  it('fail over a write that cannot have been sent, once the next server has caught up', async () => {
    await first.stop();
    await copy();
    expect(await read()).toBe(1);
    expect(second.saw(/^INSERT|SYNC REPLICA .*`rows`/).slice(-2)).toEqual([
      'SYSTEM SYNC REPLICA `shop`.`rows` LIGHTWEIGHT',
      'INSERT INTO shop.rows SELECT 2',
    ]);
  });

  it('do not repeat a write that may have happened', async () => {
    first.losesReplyTo = /^INSERT/;
    await expect(copy()).rejects.toMatchObject({ failure: 'interrupted' });
    await expect(insert()).rejects.toMatchObject({ failure: 'interrupted' });
    expect(second.saw(/^INSERT/)).toEqual([]);
    expect(await read()).toBe(2);
  });

  it('repeat an insert under its token, and store it once', async () => {
    first.losesReplyTo = /^INSERT/;
    await insert({ repeatable: true });
    expect(second.saw(/^INSERT/)).toHaveLength(1);
    expect(await read()).toBe(1);
  });

  it('do not say that nothing was stored when only the last server was not reached', async () => {
    first.losesReplyTo = /^INSERT/;
    await second.stop();
    await expect(insert({ repeatable: true })).rejects.toMatchObject({ failure: 'interrupted' });
  });

  it('fail over from a server that hangs', async () => {
    await insert();
    first.isFrozen = true;
    const outcomes = await Promise.allSettled([read(), insert({ repeatable: true }), copy()]);
    expect(outcomes).toMatchObject([
      { status: 'fulfilled' },
      { status: 'fulfilled' },
      { reason: { failure: 'interrupted' } },
    ]);
    expect(await read()).toBe(2);
  });

  it('stop a cancelled query, and send it nowhere else', async () => {
    const caller = new AbortController();
    const slow = readRows(engine, 'SELECT sleep(3)', { signal: caller.signal });
    await vi.waitFor(() => expect(first.saw(/sleep/)).toHaveLength(1), { timeout: 30_000 });
    caller.abort();
    await expect(slow).rejects.toMatchObject({ failure: 'cancelled' });
    expect(second.saw(/sleep/)).toEqual([]);
  });

  it('are healthy while any answers', async () => {
    await first.stop();
    expect(await engine.ping()).toBe(true);
    await second.stop();
    expect(await engine.ping()).toBe(false);
    await expect(read()).rejects.toMatchObject({ failure: 'unavailable' });
  });

  it('refuse to write to a table that only one of them would have', async () => {
    await expect(insert({ table: 'local_only' })).rejects.toThrow('the table "local_only" is not replicated');
    expect(await server.sql('SELECT count() FROM shop.local_only')).toBe('0\n');
  });

  it('refuse a state that was made without replication', async () => {
    const direct = await open(server);
    await expect(readRows(direct, 'SELECT 1')).rejects.toThrow('"shop__pipegate" is not replicated');
    await direct.close();
  });

  it('give the databases to a server that joins later, though it is not in use', async () => {
    const fresh = await startClickHouseServer();
    const late = await startStandIn(fresh);
    const wider = await open(first, late);
    try {
      await vi.waitFor(() => expect(late.saw(/SYNC DATABASE REPLICA/)).toHaveLength(2), { timeout: 30_000 });
      expect(late.saw(/^CREATE/)).toEqual([
        "CREATE DATABASE IF NOT EXISTS `shop` ENGINE = Replicated('/clickhouse/databases/shop', '{shard}', '{replica}')",
        "CREATE DATABASE IF NOT EXISTS `shop__pipegate` ENGINE = Replicated('/clickhouse/databases/shop__pipegate', '{shard}', '{replica}') COMMENT 'pipegate state, format 1'",
      ]);
    } finally {
      await Promise.all([wider.close(), late.stop(), fresh.stop()]);
    }
  });
});
