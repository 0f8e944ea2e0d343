import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { bodyBytes } from '../../src/engine/result-body.js';
import { literal } from '../../src/sql/quote.js';
import { pipe, reads, sign, startGateway } from '../support/gateway.js';

const files = {
  'hits.datasource': 'SCHEMA >\n    id UInt64 `json:$.id`,\n    page String `json:$.where.page`\n',
  'stored.pipe': pipe('SELECT id, page FROM hits ORDER BY id'),
  'refused.pipe': pipe('SELECT c__error_column, c__error, id, page FROM hits_quarantine'),
};
const appender = (name = 'tracker') => sign([{ type: 'DATASOURCES:APPEND', resource: 'hits' }], { name });
const TWO = '{"id":1,"where":{"page":"/é"}}\n{"id":18446744073709551615,"where":{"page":"b"}}';
const STORED = '{"id":1,"page":"\\/é"}\n{"id":18446744073709551615,"page":"b"}\n';

let gateway;
const send = (body, { query = 'name=hits', ...options } = {}) =>
  gateway.call(`/v0/events?${query}`, { method: 'POST', token: appender(), body, ...options });
const stored = async () => (await gateway.call('/v0/pipes/stored.ndjson')).text;

/** ClickHouse has a zstd encoder, and Node 20 has none. */
async function zstd(text) {
  const path = `${gateway.gateway.settings.dataDir}/${crypto.randomUUID()}.zst`;
  await gateway.engine.command({
    sql: `INSERT INTO FUNCTION file(${literal(path)}, RawBLOB) SELECT ${text}`,
  });
  const sql = `SELECT * FROM file(${literal(path)}, RawBLOB, 'bytes String', 'none')`;
  return bodyBytes((await gateway.engine.query({ sql, format: 'RawBLOB' })).body);
}

beforeAll(async () => {
  gateway = await startGateway({
    files,
    env: { PIPEGATE_MAX_EVENTS_SIZE: '2MB', PIPEGATE_MAX_BUFFERED_EVENTS_SIZE: '3MB' },
  });
});
beforeEach(() => gateway.engine.command({ sql: 'TRUNCATE TABLE pipegate.hits' }));
afterAll(() => gateway.stop());

test.each([
  ['NDJSON labelled as JSON', () => TWO, { headers: { 'Content-Type': 'application/json' } }],
  [
    'NDJSON labelled as a form',
    () => TWO,
    { headers: { 'Content-Type': 'application/x-www-form-urlencoded' } },
  ],
  ['a byte-order mark, CRLF and blank lines', () => `\ufeff${TWO.replace('\n', '\r\n\r\n')}\r\n`, {}],
  [
    'one JSON document over several lines',
    () => `[\n${TWO.replace('\n', ',\n')}\n]`,
    { query: 'name=hits&format=json' },
  ],
  ['gzip', () => gzipSync(TWO), { headers: { 'Content-Encoding': 'gzip' } }],
  ['unlabelled gzip', () => gzipSync(TWO), {}],
  ['zstd', () => zstd(literal(TWO)), { headers: { 'Content-Encoding': 'zstd' } }],
  ['a chunked body', () => new Blob([TWO]).stream(), { duplex: 'half' }],
])('%s is stored before the 202', async (_what, body, options) => {
  expect(await send(await body(), options)).toMatchObject({
    status: 202,
    json: { successful_rows: 2, quarantined_rows: 0 },
  });
  expect(await stored()).toBe(STORED);
});

test('wait=true gives 200, and an empty body zero counts', async () => {
  expect(await send('', { query: 'name=hits&wait=true' })).toMatchObject({
    status: 200,
    json: { successful_rows: 0, quarantined_rows: 0 },
  });
});

test('a bad row is quarantined, counted and logged, and takes no good row with it', async () => {
  const { json, headers } = await send(`{"id":-1,"where":{"page":"x"}}\n${TWO}`);
  expect([json, await stored()]).toEqual([{ successful_rows: 2, quarantined_rows: 1 }, STORED]);
  expect((await gateway.call('/v0/pipes/refused.json')).json.data).toEqual([
    {
      c__error_column: ['id'],
      c__error: [expect.stringContaining("value '-1' on column 'id' is not UInt64")],
      id: '-1',
      page: 'x',
    },
  ]);
  const line = gateway.logs.find(
    (each) => each.msg === 'request' && each.request_id === headers.get('x-request-id'),
  );
  expect(line).toMatchObject({ datasource: 'hits', rows: 2, quarantined: 1 });
  expect(gateway.logs).toContainEqual(
    expect.objectContaining({ level: 'warn', datasource: 'hits', columns: ['id'] }),
  );
});

test('a retry under one Idempotency-Key adds no rows to the operations log', async () => {
  const q = 'SELECT toUInt32(sum(rows)) FROM tinybird.datasources_ops_log FORMAT JSONCompact';
  const logged = async () => {
    await gateway.gateway.services.serviceLog.flush();
    return (await gateway.call(`/v0/sql?${new URLSearchParams({ q })}`)).json.data[0][0];
  };
  const before = await logged();
  for (let sent = 0; sent < 2; sent++) await send(TWO, { headers: { 'Idempotency-Key': 'logged-once' } });
  expect(await logged()).toBe(before + 2);
});

test("a retry under one Idempotency-Key is stored once, and another token's key is its own", async () => {
  const headers = { 'Idempotency-Key': 'batch-1' };
  for (const reply of [await send(TWO, { headers }), await send(TWO, { headers })])
    expect(reply.json.successful_rows).toBe(2);
  expect(await stored()).toBe(STORED);
  await send(TWO, { headers, token: appender('another') });
  expect((await stored()).trim().split('\n')).toHaveLength(4);
});

test.each([
  [400, 'no name', () => TWO, { query: '' }],
  [400, 'an unknown format', () => TWO, { query: 'name=hits&format=csv' }],
  [400, 'an unknown encoding', () => TWO, { headers: { 'Content-Encoding': 'br' } }],
  [400, 'gzip cut short', () => gzipSync(TWO).subarray(0, -4), {}],
  [400, 'zstd cut short', async () => (await zstd(literal(TWO))).subarray(0, -5), {}],
  [403, 'a token that only reads', () => TWO, { token: sign([reads('stored')]) }],
  [403, 'a datasource outside the scope', () => TWO, { query: 'name=absent' }],
  [
    404,
    'an unknown datasource',
    () => TWO,
    { query: 'name=absent', token: sign([{ type: 'DATASOURCES:APPEND', resource: 'absent' }]) },
  ],
  [413, 'a large body', () => ' '.repeat(3_000_000), {}],
  [413, 'gzip that grows too large', () => gzipSync(' '.repeat(3_000_000)), {}],
  [413, 'zstd that grows too large', () => zstd("repeat('   ', 1000000)"), {}],
])('%i for %s, with nothing stored', async (status, _what, body, options) => {
  expect((await send(await body(), options)).status).toBe(status);
  expect(await stored()).toBe('');
});

test('bodies past the shared bound get 429, and the bound frees itself', async () => {
  const senders = [];
  const held = () =>
    new ReadableStream({
      start(sender) {
        sender.enqueue(Buffer.alloc(1_900_000, ' '));
        senders.push(sender);
      },
    });
  const replies = [send(held(), { duplex: 'half' }), send(held(), { duplex: 'half' })];
  const first = await Promise.race(replies);
  expect([first.status, first.headers.get('retry-after')]).toEqual([429, '1']);
  for (const sender of senders) sender.close();
  await Promise.allSettled(replies);
  expect((await send(TWO)).status).toBe(202);
});
