import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { readRows } from '../../src/engine/read-rows.js';
import { engineKinds, reads, sign, startGateway } from '../support/gateway.js';
import { startPostgres } from '../support/postgres.js';
import { lacks } from '../support/programs.js';
import { clientOf, copy, datasource, files, LONG_WAIT, SALE, SLOW, view } from './shop.js';

const PASSWORD = "s3cret 'pass' word";
const SOME = `%
SELECT 5 AS amount, 100 + number AS id, {{ String(shop, required=True) }} AS shop, 'spare' AS unstored
FROM numbers({{ Int32(n, 2) }})`;
const pipes = {
  'some.pipe': copy(SOME, 'sales'),
  'only.pipe': copy(SOME, 'sales', 'COPY_MODE replace'),
  'slow.pipe': copy(SLOW, 'sales'),
  'slow_too.pipe': copy(SLOW, 'passing'),
  'passing.datasource': datasource(SALE, '', { engine: 'Null' }),
  'pass_on.pipe': view('SELECT * FROM passing', 'refunds'),
  'through.pipe': copy(SOME, 'passing'),
  'names.datasource': datasource('id UInt64, shop String', '', {
    engine: 'Join',
    more: 'ENGINE_JOIN_STRICTNESS ANY\nENGINE_JOIN_TYPE LEFT\nENGINE_KEY_COLUMNS id',
  }),
  'name.pipe': copy(SOME, 'names'),
  'from_url.pipe': copy(
    `%\nSELECT * FROM url({{ tb_secret('feed') }}, CSV, 'id UInt64, shop String, amount Int64')`,
    'sales',
  ),
  'from_postgres.pipe': copy(
    `%\nSELECT * FROM postgresql({{ tb_secret('host') }}, 'postgres', {{ String(source, 'orders') }}, 'postgres', {{ tb_secret('password') }})`,
    'sales',
  ),
};

const noPostgres = lacks('pg_ctlcluster');
let postgres;
const feed = createServer((request, response) =>
  response.end(request.url === '/?key=feed-key' ? '50,web,7\n' : ''),
);
beforeAll(async () => {
  await once(feed.listen(0, '127.0.0.1'), 'listening');
  postgres = noPostgres ? undefined : await startPostgres(PASSWORD);
  postgres?.sql(
    "CREATE TABLE orders AS SELECT 60 + n AS id, 'café'::text AS shop, n AS amount FROM generate_series(1, 3) n",
  );
});
afterAll(async () => {
  feed.close();
  await postgres?.stop();
});

describe.for(engineKinds.filter(({ skip }) => !skip))('copy pipes on the $engine engine', ({ engine }) => {
  let gateway;
  let client;
  beforeAll(async () => {
    const env = {
      PIPEGATE_SECRET_feed: `http://127.0.0.1:${feed.address().port}/?key=feed-key`,
      PIPEGATE_SECRET_host: postgres?.address ?? 'unused',
      PIPEGATE_SECRET_password: PASSWORD,
      PIPEGATE_MAX_WAITING_JOBS: '2',
    };
    gateway = await startGateway({ engine, env, files: { ...files, ...pipes } });
    client = clientOf(gateway);
  });
  afterAll(() => gateway.stop());
  beforeEach(() => client.reset());
  const listed = async (query = '', token = undefined) =>
    (await gateway.call(`/v0/jobs${query}`, { token })).json.jobs;

  it('append by column name, through the views, each time that they run', async () => {
    for (const _ of [1, 2]) {
      expect(await client.run('/v0/pipes/some/copy?shop=c&n=3')).toMatchObject({
        kind: 'copy',
        status: 'done',
        rows: 3,
        pipe_name: 'some',
        datasource: { name: 'sales' },
        is_cancellable: false,
      });
    }
    expect(await client.totals()).toEqual({ a: 39, b: 20, c: 30, overall: 89 });
    expect((await gateway.call('/v0/pipes/sale_count.json')).json.data).toEqual([{ sales: 9 }]);
    const logged = "SELECT pipe_name, rows FROM tinybird.datasources_ops_log WHERE event_type = 'copy'";
    await expect.poll(() => client.rows(logged), LONG_WAIT).toEqual(Array(2).fill(['some', 3]));
    expect(await client.rows('SELECT job_type, status FROM tinybird.jobs_log')).toEqual(
      Array(2).fill(['copy', 'done']),
    );
  });

  it('store nothing when a view fails', async () => {
    expect((await client.run('/v0/pipes/some/copy?shop=poison')).status).toBe('error');
    expect([await client.ids(), await client.staging()]).toEqual([[1, 2, 3], []]);
  });

  it('append to Null and Join tables', async () => {
    await client.run('/v0/pipes/through/copy?shop=c');
    await client.run('/v0/pipes/name/copy?shop=c');
    expect([(await client.totals()).c, await client.ids('names')]).toEqual([-10, [100, 101]]);
    await client.run('/v0/pipes/name/copy?shop=c&n=1&_mode=replace');
    expect(await client.ids('names')).toEqual([100]);
  });

  it('replace, with no rows too', async () => {
    expect((await client.run('/v0/pipes/only/copy', { shop: 'c' })).error).toBeUndefined();
    expect(await client.totals()).toEqual({ a: -1, c: 10, overall: 9 });
    await client.run('/v0/pipes/only/copy', { shop: 'c', n: '0' });
    expect(await client.ids()).toEqual([]);
  });

  it.for(['some/copy', 'some/copy?shop=c&_mode=merge', 'sale_count/copy', 'some/copy/pause'])(
    'refuse %s',
    async (path) => {
      expect((await client.post(`/v0/pipes/${path}`)).status).toBe(400);
    },
  );

  it('wait for their own earlier run and for a free place, and stop when cancelled', async () => {
    const running = () =>
      readRows(
        gateway.engine,
        "SELECT 1 FROM system.processes WHERE query_kind = 'Insert' AND query LIKE '%sleepEach%'",
      );
    const ids = [];
    for (const path of ['slow/copy', 'slow/copy', 'slow_too/copy', 'name/copy?shop=c'])
      ids.push(await client.started(`/v0/pipes/${path}`));
    await expect.poll(running, LONG_WAIT).not.toEqual([]);
    await client.reached(ids[2], 'working');
    expect((await listed('?status=waiting')).map(({ id }) => id).sort()).toEqual([ids[1], ids[3]].sort());
    expect((await client.post('/v0/pipes/slow/copy')).status).toBe(429);
    for (const id of ids.toReversed()) {
      expect((await client.post(`/v0/jobs/${id}/cancel`)).json.status).toBe('cancelling');
      expect((await client.ended(id)).status).toBe('cancelled');
    }
    await expect.poll(running, LONG_WAIT).toEqual([]);
    expect([await client.ids(), await client.staging()]).toEqual([[1, 2, 3], []]);
  });

  it('run for a token that may read the pipe and append, which sees only those jobs', async () => {
    const reader = sign([reads('some')]);
    const writer = sign([
      reads('some', { shop: 'own' }),
      reads('only'),
      { type: 'DATASOURCES:APPEND', resource: 'sales' },
    ]);
    expect((await client.post('/v0/pipes/some/copy?shop=c', {}, reader)).status).toBe(403);
    expect((await client.post('/v0/pipes/only/copy?shop=c', {}, writer)).status).toBe(403);
    expect((await client.post('/v0/pipes/some/copy?_mode=replace', {}, writer)).status).toBe(403);
    const { id } = await client.run('/v0/pipes/some/copy?shop=other', {}, writer);
    expect(await client.totals()).toEqual({ a: 39, b: 20, own: 10, overall: 69 });
    await client.run('/v0/datasources/sales/delete', { delete_condition: 'id = 1' });
    expect(await listed('', writer)).toEqual([]);
    expect(await listed('', reader)).toEqual([]);
    expect((await gateway.call(`/v0/jobs/${id}`, { token: reader })).status).toBe(404);
    expect((await client.post(`/v0/jobs/${id}/cancel`, {}, reader)).status).toBe(404);
  });

  it('are listed by filters', async () => {
    const { id, created_at } = await client.run('/v0/pipes/through/copy?shop=c');
    expect(
      await listed(`?kind=copy&pipe_name=through&status=done&created_after=${created_at}`),
    ).toMatchObject([{ id }]);
    expect([await listed('?kind=sink'), await listed('?created_before=2020-01-01')]).toEqual([[], []]);
    expect((await gateway.call('/v0/jobs?created_after=yesterday')).status).toBe(400);
    expect((await gateway.call('/v0/jobs?created_after=2026-01-23T10:30:00+01:00')).status).toBe(200);
  });

  it('read a URL that is a secret', async () => {
    await client.run('/v0/pipes/from_url/copy');
    expect((await client.totals()).web).toBe(7);
  });

  it.skipIf(noPostgres)('read PostgreSQL, and keep its password out of a failure', async () => {
    expect((await client.run('/v0/pipes/from_postgres/copy')).error).toBeUndefined();
    expect((await client.totals()).café).toBe(6);
    expect((await client.run('/v0/pipes/from_postgres/copy?source=absent')).status).toBe('error');
    const records = await readRows(gateway.engine, 'SELECT * FROM pipegate__pipegate.jobs');
    expect(JSON.stringify([records, gateway.logs])).not.toContain('s3cret');
  });

  it('keep secrets and signed URLs out of the record of any job', async () => {
    const details = { url: 'https://user:word@files.example/a.csv?signature=abc', note: PASSWORD };
    const { id } = await gateway.gateway.services.jobs.start({
      kind: 'import',
      details,
      run: async () => ({}),
    });
    expect(await client.ended(id)).toMatchObject({ url: 'https://files.example/a.csv', note: '[hidden]' });
  });
});
