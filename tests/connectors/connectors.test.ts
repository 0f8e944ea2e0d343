import { once } from 'node:events';
import { createServer } from 'node:net';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { backOffMs } from '../../src/base/retry.js';
import { Connectors } from '../../src/connectors/connectors.js';
import { createLog } from '../../src/observe/log.js';
import { buildProject } from '../../src/project/build/build.js';
import { pipegate } from '../support/cli.js';
import { pipe, reads, removeFolder, sign, startGateway, writeFolder } from '../support/gateway.js';
import { connection, select, statusOf, topicSource, until } from './kafka/project.js';

const build = (files) => buildProject(new Map(Object.entries(files)), {});

describe('the registry', () => {
  const LOCAL = { 'local.connection': connection('broker', 'KAFKA_SECRET written-out') };
  const open = (source) =>
    new Connectors({ log: createLog('silent'), secrets: new Map(), sources: new Map([['kafka', source]]) });

  it('restarts only the sources whose settings change, and none once closed', async () => {
    const events = [];
    const connectors = open(async ({ datasource, signal }) => {
      events.push(`+${datasource}`);
      await once(signal, 'abort');
      events.push(`-${datasource}`);
    });
    const first = build({ ...LOCAL, ...topicSource('a'), ...topicSource('b'), ...topicSource('c') }).project;
    connectors.follow(first);
    await vi.waitFor(() => expect(events).toEqual(['+a', '+b', '+c']));
    const changed = {
      ...topicSource('a', { schema: 'x String' }),
      ...topicSource('b', { settings: 'KAFKA_TOPIC t' }),
    };
    connectors.follow(build({ ...LOCAL, ...changed }).project);
    await vi.waitFor(() => expect(events.slice(3)).toEqual(['-b', '-c', '+b']));
    await connectors.close();
    connectors.follow(first);
    expect(events.slice(6)).toEqual(['-a', '-b']);
    expect(connectors.reports().map(({ name }) => name)).toEqual(['a', 'b']);
  });

  it('tries again after a failure, whose message holds no credential', async () => {
    const connectors = open(async ({ settings }) => {
      throw new Error(`refused ${settings.get('KAFKA_SECRET')}`);
    });
    connectors.follow(build({ ...LOCAL, ...topicSource('a') }).project);
    await until(() => expect(connectors.reports()[0].errors).toBeGreaterThan(1));
    expect(connectors.reports()).toMatchObject([
      { state: 'retrying', lastError: { message: 'refused [hidden]' } },
    ]);
    await connectors.close();
  });

  it('backs off up to half a minute', () => {
    expect([1, 2, 3, 5000].map((failures) => backOffMs(failures, 0))).toEqual([250, 500, 1000, 30_000]);
  });
});

it('opens no connection for `pipegate test` or `check`', { timeout: 90_000 }, async ({ onTestFinished }) => {
  const onConnection = vi.fn((socket) => socket.destroy());
  const broker = createServer(onConnection);
  await once(broker.listen(0, '127.0.0.1'), 'listening');
  const folder = writeFolder({
    'local.connection': connection(`127.0.0.1:${broker.address().port}`),
    ...topicSource('orders'),
    'total.pipe': pipe('SELECT count() AS n FROM orders'),
    'tests/total.yaml': '- name: empty\n  expected_result: |\n    {"n":0}\n',
  });
  onTestFinished(() => {
    broker.close();
    removeFolder(folder);
  });
  expect((await pipegate(['test', folder])).stdout).toContain('1 passed, 0 failed');
  expect((await pipegate(['check', folder])).code).toBe(0);
  expect(onConnection).not.toHaveBeenCalled();
});

describe('a project whose connectors cannot run', () => {
  const synced = (service, schema = 'id String `json:$.id`') =>
    `SCHEMA >\n    ${schema}\n\nIMPORT_SERVICE ${service}\nIMPORT_CONNECTION_NAME elsewhere\n`;
  const files = {
    'locked.connection': connection('{{ tb_secret("SERVERS") }}'),
    'inline.connection': connection('{{ tb_secret("SERVERS") }}', 'KAFKA_SECRET written-out'),
    ...topicSource('no_secret', { via: 'locked' }),
    ...topicSource('no_connection', { via: 'lockd' }),
    ...topicSource('no_login', { via: 'classic', settings: 'KAFKA_BOOTSTRAP_SERVERS 127.0.0.1' }),
    'big.datasource': synced('bigquery'),
    'snow.datasource': synced('snowflake'),
    'items.datasource': synced("'dynamodb'"),
    'one.pipe': pipe('SELECT 1 AS one'),
  };
  let gateway;
  beforeAll(async () => {
    gateway = await startGateway({ files });
  });
  afterAll(() => gateway?.stop());

  it.each([
    ['no_secret', 'KAFKA_BOOTSTRAP_SERVERS needs the secret "SERVERS". Set PIPEGATE_SECRET_SERVERS'],
    ['no_connection', 'There is no connection "lockd". Did you mean "locked"?'],
    ['no_login', expect.stringContaining('SASL needs KAFKA_KEY and KAFKA_SECRET')],
  ])('serves, and says what %s lacks', async (name, last_error) => {
    await until(async () =>
      expect(await statusOf(gateway, name)).toMatchObject({ state: 'failed', last_error }),
    );
    expect((await gateway.call('/v0/pipes/one.json')).json.data).toEqual([{ one: 1 }]);
  });

  it("gives Tinybird's SDK its connection files", async () => {
    const { pullAllResourceFiles } = await import('../../node_modules/@tinybirdco/sdk/dist/api/resources.js');
    const { connections } = await pullAllResourceFiles({
      baseUrl: gateway.url,
      token: gateway.gateway.services.adminToken,
    });
    expect(Object.fromEntries(connections.map(({ filename, content }) => [filename, content]))).toEqual({
      'inline.connection': files['inline.connection'],
      'locked.connection': files['locked.connection'],
    });
  });

  it('shows connectors only to tokens that see definitions, and credentials only to admins', async () => {
    const statuses = (token) =>
      Promise.all(
        ['', '/locked.connection', '/inline.connection'].map(
          async (path) => (await gateway.call(`/v0/connectors${path}`, { token })).status,
        ),
      );
    const made = await gateway.call('/v0/tokens?name=viewer&scope=WORKSPACE:READ_ALL', { method: 'POST' });
    expect(await statuses(made.json.token)).toEqual([200, 200, 403]);
    expect(await statuses(sign([reads('one')]))).toEqual([403, 403, 403]);
  });

  it.each([
    ['big', /BigQuery is not synced.*pipegate import/],
    ['snow', /Snowflake is not synced.*pipegate import/],
    ['items', /DynamoDB is not synced.*\/v0\/events/],
  ])('warns that %s is not synced, and takes its events and files', async (name, warning) => {
    const warnings = build(files).problems.filter(({ file }) => file === `${name}.datasource`);
    expect(warnings).toMatchObject([{ severity: 'warning', message: expect.stringMatching(warning) }]);
    await gateway.call(`/v0/events?name=${name}`, { method: 'POST', body: '{"id":"event"}' });
    await gateway.call(`/v0/datasources?name=${name}&mode=append&format=ndjson`, {
      method: 'POST',
      body: '{"id":"file"}',
    });
    expect(await select(gateway, `SELECT id FROM ${name} ORDER BY id`)).toEqual([
      { id: 'event' },
      { id: 'file' },
    ]);
  });

  it('keeps the attributes of a DynamoDB item in _record', async () => {
    const body = '{"id":"a","size":1.50}\n{"id":"b","_record":{"size":2},"_is_deleted":1}';
    await gateway.call('/v0/events?name=items', { method: 'POST', body });
    expect(
      await select(gateway, "SELECT _record, _is_deleted FROM items WHERE id < 'c' ORDER BY id"),
    ).toEqual([
      { _record: '{"id":"a","size":1.50}', _is_deleted: 0 },
      { _record: '{"size":2}', _is_deleted: 1 },
    ]);
  });
});
