import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { EngineError } from '../../src/engine/engine-error.js';
import { readRows } from '../../src/engine/read-rows.js';
import { engineKinds, pipe, startGateway } from '../support/gateway.js';

const table = (key, rest = '') =>
  `SCHEMA >\n    id UInt32\nENGINE MergeTree\nENGINE_SORTING_KEY ${key}\n${rest}`;
const view = (sql) => pipe(sql, 'TYPE materialized\nDATASOURCE copy');
const files = {
  'events.datasource': table('id'),
  'copy.datasource': table('id'),
  'to_copy.pipe': view('SELECT id FROM events'),
};
const csv = (rows, last = rows - 1) =>
  `id\n${Array.from({ length: rows }, (_, id) => (id === rows - 1 ? last : id)).join('\n')}\n`;

describe.each(engineKinds)('an idempotency key on the $engine engine', ({ engine: kind, skip }) => {
  if (skip) return test.skip('needs the engine');

  async function open() {
    const served = await startGateway({ files, engine: kind });
    onTestFinished(() => served.stop());
    const { engine, call, gateway } = served;
    const real = engine.insert.bind(engine);
    const post = (path, body) => call(path, { method: 'POST', body, headers: { 'Idempotency-Key': 'k' } });
    const count = (name) => `(SELECT count() FROM pipegate.${name}) AS ${name}_rows`;
    return {
      call,
      engine,
      send: () => post('/v0/events?name=events', '{"id":1}'),
      post,
      upload: (body, mode = 'append') => post(`/v0/datasources?name=events&mode=${mode}`, body),
      counts: async () =>
        Object.values((await readRows(engine, `SELECT ${count('events')}, ${count('copy')}`))[0]),
      /** The nth insert into the table is not made, and the request ends there. */
      failAt(name, nth, error = new Error('killed')) {
        let left = nth;
        engine.insert = (insert) =>
          insert.table === name && --left === 0 ? Promise.reject(error) : real(insert);
      },
      async deploy(changes) {
        const deployment = await gateway.services.deployer.deploy(
          new Map(Object.entries({ ...files, ...changes })),
        );
        expect(deployment.live, JSON.stringify(deployment.feedback)).toBe(true);
      },
    };
  }

  test.each([
    ['its source is rebuilt', { 'events.datasource': table('tuple()') }],
    ['its view is recomputed', { 'to_copy.pipe': view('SELECT id + 1 AS id FROM events') }],
  ])('holds for a request that was cut off before its record, when %s', async (_, changes) => {
    const { send, failAt, deploy, counts } = await open();
    failAt('idempotency_keys', 1);
    await send();
    await deploy(changes);
    expect((await send()).json).toEqual({ successful_rows: 1, quarantined_rows: 0 });
    expect(await counts()).toEqual([1, 1]);
  });

  test('a view knows a repeated insert after its query has changed', async () => {
    const { engine, deploy, counts } = await open();
    const insert = {
      database: 'pipegate',
      table: 'events',
      columns: ['id'],
      rows: Buffer.from('[1]'),
      deduplicationToken: 't',
    };
    await engine.insert(insert);
    await deploy({
      'copy.datasource': table('id', 'BACKFILL skip\n'),
      'to_copy.pipe': view('SELECT id + 1 AS id FROM events'),
    });
    await engine.insert(insert);
    expect(await counts()).toEqual([1, 1]);
  });

  test('a request too large to be written down is stored once, with what a first attempt missed', async () => {
    const { post, failAt, counts } = await open();
    const body = `{"id":1,"ignored":"${'x'.repeat(300)}"}\n`.repeat(120_000);
    failAt('events', 2);
    expect((await post('/v0/events?name=events', body)).json.code).toBe('partly_stored');
    for (const _ of [1, 2])
      expect((await post('/v0/events?name=events', body)).json.successful_rows).toBe(120_000);
    expect(await counts()).toEqual([120_000, 120_000]);
  });

  test('a request that was refused is not stored later', async () => {
    const { send, failAt, deploy, counts } = await open();
    failAt('events', 1, new EngineError('overloaded', 'Too many parts'));
    expect((await send()).status).toBe(429);
    await deploy({ 'events.datasource': table('tuple()') });
    expect(await counts()).toEqual([0, 0]);
  });

  test('a request that was cut off is finished with no retry, and its copy is removed', async () => {
    const { send, failAt, counts, engine } = await open();
    failAt('events', 1);
    expect((await send()).status).toBe(500);
    const pending = () => readRows(engine, 'SELECT 1 FROM pipegate__pipegate.pending_requests');
    await vi.waitUntil(async () => (await pending()).length === 0, { timeout: 100_000, interval: 500 });
    expect(await counts()).toEqual([1, 1]);
  }, 120_000);

  test('is forgotten by a truncate, and by a replace or delete of all rows', async () => {
    const { send, call, counts } = await open();
    await send();
    await call('/v0/datasources/events/truncate', { method: 'POST' });
    await send();
    await send();
    expect(await counts()).toEqual([1, 2]);
    await call('/v0/datasources?name=events&mode=replace', { method: 'POST', body: csv(3) });
    await send();
    expect(await counts()).toEqual([4, 4]);
    const { json } = await call('/v0/datasources/events/delete?delete_condition=1', { method: 'POST' });
    await vi.waitUntil(async () => (await call(`/v0/jobs/${json.id}`)).json.status === 'done', 50_000);
    await send();
    expect(await counts()).toEqual([1, 5]);
  });

  test.each([
    ['a replace', '/v0/datasources?name=events&mode=replace', csv(3), 4],
    ['a delete', '/v0/datasources/events/delete?delete_condition=1', undefined, 1],
  ])('that comes while %s forgets the keys is stored once', async (_, path, body, rows) => {
    const { send, call, counts, engine } = await open();
    await call('/v0/datasources/events/truncate', { method: 'POST' });
    await call('/v0/events?name=events', { method: 'POST', body: '{"id":0}' });
    const insert = engine.insert.bind(engine);
    const first = new Promise((resolve) => {
      engine.insert = async (given) => {
        if (given.table !== 'key_generations') return insert(given);
        engine.insert = insert;
        const sent = send();
        await Promise.race([sent, sleep(1000)]);
        await insert(given);
        resolve(sent);
      };
    });
    await call(path, { method: 'POST', body });
    expect([(await first).status, (await send()).status]).toEqual([202, 202]);
    expect((await counts())[0]).toBe(rows);
  });

  test('lets a file be sent again after a failure and a rebuild, and stores just the rest', async () => {
    const { upload, failAt, deploy, counts } = await open();
    const file = csv(200_000);
    failAt('events', 2);
    expect((await upload(file)).json.error).toContain('The import stopped after');
    await deploy({ 'events.datasource': table('tuple()') });
    for (const _ of [1, 2]) expect((await upload(file)).json.successful_rows).toBe(200_000);
    expect((await upload(file)).json.earlier_rows).toBe(200_000);
    expect((await upload(csv(200_000, 7))).status).toBe(409);
    expect((await upload(file, 'replace')).json.code).toBe('not_supported');
    expect(await counts()).toEqual([200_000, 200_000]);
  });
});
