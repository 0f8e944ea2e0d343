import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { connectServerEngine } from '../../src/engine/server/server-engine.js';
import { createLog } from '../../src/observe/log.js';
import { ServiceLog } from '../../src/observe/service-log.js';
import { startClickHouseServer } from '../support/clickhouse-server.js';
import { pipe, startGateway } from '../support/gateway.js';
import { lacks } from '../support/programs.js';

const files = { 'one.pipe': pipe('SELECT 1') };
const STATS = '/v0/sql?q=SELECT+count()+FROM+tinybird.pipe_stats_rt';
const reader = (name, profile) =>
  `<${name}><password/><profile>${profile}</profile><grants><query>GRANT SELECT ON shop.*</query></grants></${name}>`;

describe.skipIf(lacks('cc'))('keeping service datasources on a server', () => {
  let server;
  beforeAll(async () => {
    server = await startClickHouseServer({
      usersXml: reader('read_only', 'readonly1') + reader('ungranted', 'default'),
    });
    await server.sql('CREATE DATABASE shop');
  });
  afterAll(() => server.stop());

  const start = (env) => startGateway({ files, env: { CLICKHOUSE_URL: server.url, ...env } });

  test.each([
    [{ CLICKHOUSE_USER: 'read_only' }, 1],
    [{ CLICKHOUSE_USER: 'ungranted' }, 1],
    [{ PIPEGATE_SERVICE_DATASOURCES: 'false' }, 0],
  ])('with %j nothing is created, and endpoints answer', async (env, warnings) => {
    const { call, gateway, logs, stop } = await start({ CLICKHOUSE_DATABASE: 'shop', ...env });
    onTestFinished(stop);
    for (let round = 0; round < 2; round++) {
      expect((await call('/v0/pipes/one.json')).status).toBe(200);
      await gateway.services.serviceLog.flush();
    }
    expect(logs.filter(({ msg }) => msg.includes('service datasources'))).toHaveLength(warnings);
    expect((await call(STATS)).json.error).toContain('tinybird.pipe_stats_rt is not kept');
    expect(await server.sql('EXISTS DATABASE shop__pipegate')).toBe('0\n');
  });

  test('rows are flushed in the background, and the last ones at shutdown', async () => {
    const { call, stop } = await start({ CLICKHOUSE_DATABASE: 'default' });
    const count = () => server.sql('SELECT count() FROM default__pipegate.pipe_stats_rt');
    await call('/v0/pipes/one.json');
    await expect.poll(count, { timeout: 20_000 }).toBe('1\n');
    await call('/v0/pipes/one.json');
    await stop();
    expect(await count()).toBe('2\n');
  });

  test('while ClickHouse is away a bounded backlog waits, and the rest is counted', async () => {
    const engine = connectServerEngine({ url: server.url, database: 'away' });
    onTestFinished(() => engine.close());
    const serviceLog = new ServiceLog({
      engine,
      log: createLog('silent', { write() {} }),
      enabled: true,
      workspaceId: 'any',
      redact: (text) => text,
      backlogBytes: 2000,
    });
    const datasource = { id: 't_1', name: 'items', tags: [] };
    await server.halt();
    for (let index = 0; index < 100; index++)
      serviceLog.recordOperation({ eventType: 'copy', datasource, startedAt: Date.now(), seconds: 1 });
    await serviceLog.flush();
    await server.resume();
    await serviceLog.flush();
    const { written, dropped } = serviceLog.counts;
    expect(written).toBeGreaterThan(0);
    expect(written).toBeLessThan(20);
    expect(written + dropped).toBe(100);
    expect(await server.sql('SELECT count() FROM away__pipegate.datasources_ops_log')).toBe(`${written}\n`);
  });
});
