import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { createTinybirdApi } from '@tinybirdco/sdk';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { bodyBytes } from '../../src/engine/result-body.js';
import { datasource, view } from '../ingest/workspace.js';
import {
  ADMIN_TOKEN,
  pipe,
  reads,
  removeFolder,
  sign,
  startGateway,
  writeFolder,
} from '../support/gateway.js';

const FILES = {
  'sales.datasource': datasource('id UInt32, name String', 'ENGINE MergeTree\nENGINE_SORTING_KEY id'),
  'totals.datasource': datasource(
    'total UInt64',
    'ENGINE SummingMergeTree\nENGINE_SORTING_KEY tuple()\nENGINE_SETTINGS allow_suspicious_primary_key = 1',
  ),
  'add_up.pipe': view('SELECT toUInt64(sum(id)) AS total FROM sales', 'totals'),
  'total.pipe': pipe('SELECT sum(total) AS total FROM totals'),
};
const CSV = 'id,name\n1,a\n2,b\n';
const NDJSON = '{"id":1,"name":"a"}\n{"id":2,"name":"b"}';
const ROWS = [
  [1, 'a'],
  [2, 'b'],
];
const manyRows = (count) => Array.from({ length: count }, (_, at) => `${at},name\n`).join('');
let served;

const post = (query, body, options) =>
  served.call(`/v0/datasources?${query}`, { method: 'POST', body, ...options });
const sql = (query) => served.call(`/v0/sql?${new URLSearchParams({ q: query })}`);
const select = async (query) => (await sql(`${query} FORMAT JSONCompact`)).json.data;
const sales = () => select('SELECT * FROM sales ORDER BY id');
const total = async () => (await served.call('/v0/pipes/total.json')).json.data[0].total;
const parquet = async (query) =>
  bodyBytes((await served.engine.query({ sql: query, format: 'Parquet' })).body);

function form(...parts) {
  const body = new FormData();
  for (const [name, value, fileName] of parts)
    body.append(name, ...(fileName ? [new Blob([value]), fileName] : [value]));
  return body;
}

async function emptySales() {
  expect((await post('name=sales&mode=replace', 'id,name\n')).json).toMatchObject({ successful_rows: 0 });
}

beforeAll(async () => {
  served = await startGateway({
    files: FILES,
    env: { PIPEGATE_CACHE_SECONDS: '600', PIPEGATE_MAX_IMPORT_SIZE: '8MB' },
  });
});
afterAll(() => served.stop());

describe('append', () => {
  test.each([
    [
      'a raw body that curl labels a form',
      () => CSV,
      { 'Content-Type': 'application/x-www-form-urlencoded' },
    ],
    ['gzipped NDJSON', () => gzipSync(NDJSON)],
    ['a JSON array', () => `[\n${NDJSON.replace('\n', ',\n')}\n]`],
    ['a gzipped part', () => form(['csv', gzipSync(CSV), 'sales.csv.gz'])],
    [
      'gzipped Parquet',
      async () =>
        gzipSync(await parquet('SELECT number + 1 AS id, char(97 + number) AS name FROM numbers(2)')),
    ],
  ])('takes %s, and the cache forgets', async (_, body, headers) => {
    await emptySales();
    expect(await total()).toBe(0);
    const { json } = await post('name=sales&mode=append', await body(), { headers });
    expect(json).toMatchObject({
      successful_rows: 2,
      quarantine_rows: 0,
      error: false,
      datasource: { name: 'sales' },
    });
    expect([await sales(), await total()]).toEqual([ROWS, 3]);
  });

  test('quarantines bad rows, says why, and is recorded', async () => {
    const { json } = await post(
      '',
      form(['name', 'sales'], ['mode', 'append'], ['csv', `${CSV}x,c\n4\n`, 'a.csv']),
    );
    expect(json).toMatchObject({
      successful_rows: 2,
      quarantined_rows: 2,
      error: expect.stringContaining('2 rows in quarantine'),
    });
    expect(json.quarantine_reasons[0]).toEqual({
      column: 'id',
      rows: 1,
      example: "value 'x' on column 'id' is not UInt32",
    });
    expect(
      await select(`SELECT count() FROM sales_quarantine WHERE c__import_id = '${json.import_id}'`),
    ).toEqual([[2]]);
    await served.gateway.services.serviceLog.flush();
    expect(
      await select(
        `SELECT event_type, rows, rows_quarantine FROM tinybird.datasources_ops_log WHERE import_id = '${json.import_id}'`,
      ),
    ).toEqual([['append', 2, 2]]);
  });

  test('that fails midway says which rows were stored', async () => {
    await emptySales();
    const { status, json } = await post(
      'name=sales&mode=append',
      gzipSync(manyRows(150_000)).subarray(0, -100),
    );
    const [, stored] =
      /after (\d+) rows were stored and 0 quarantined, which are the first \1 rows.*gzip/.exec(json.error);
    expect(status).toBe(400);
    expect(await select('SELECT count(), max(id) + 1 FROM sales')).toEqual([
      [Number(stored), Number(stored)],
    ]);
  });

  test.each([
    ['text/csv', ''],
    [
      'multipart/form-data; boundary=b',
      '--b\r\nContent-Disposition: form-data; name="csv"; filename="a.csv"\r\n\r\n',
    ],
  ])('as %s stores rows while it arrives, and no half row when it is cut', async (type, start) => {
    await emptySales();
    const failures = () => served.logs.filter(({ error }) => /import stopped/.test(error)).length;
    const before = failures();
    const headers = { Authorization: `Bearer ${ADMIN_TOKEN}`, 'Content-Type': type };
    const upload = request(`${served.url}/v0/datasources?name=sales&mode=append`, {
      method: 'POST',
      headers,
    });
    upload.write(`${start}${manyRows(120_000)}7,na`);
    await vi.waitFor(async () => expect(await total()).toBeGreaterThan(0), { timeout: 30_000 });
    await once(upload.destroy(), 'error');
    await vi.waitFor(() => expect(failures()).toBe(before + 1), { timeout: 30_000 });
    expect(await select('SELECT DISTINCT name FROM sales')).toEqual([['name']]);
  });
});

describe('replace', () => {
  test('by condition keeps the other rows, and reaches views', async () => {
    await post('name=sales&mode=replace', CSV);
    const { json } = await post('name=sales&mode=replace&replace_condition=id>1', '0,dropped\n5,e');
    expect(json.successful_rows).toBe(1);
    expect([await sales(), await total()]).toEqual([
      [
        [1, 'a'],
        [5, 'e'],
      ],
      6,
    ]);
  });

  test.each([
    ['fails midway', gzipSync(manyRows(150_000)).subarray(0, -100), 'gzip'],
    ['has only bad rows', 'x,y\n', 'Every row was quarantined'],
    ['is empty', '\n', 'The file is empty'],
  ])('changes nothing when the file %s', async (_, body, message) => {
    await post('name=sales&mode=replace', CSV);
    expect((await post('name=sales&mode=replace', body)).json.error).toContain(message);
    expect([await sales(), await total()]).toEqual([ROWS, 3]);
  });
});

test("the SDK's append and replace work", async () => {
  const folder = writeFolder({ 'a.csv': 'id;name\n7;g\n', 'b.ndjson': NDJSON });
  writeFileSync(join(folder, 'c.parquet'), await parquet("SELECT 9 AS id, 'i' AS name"));
  const api = createTinybirdApi({ baseUrl: served.url, token: ADMIN_TOKEN });
  await api.appendDatasource('sales', { file: join(folder, 'b.ndjson') }, { mode: 'replace' });
  await api.appendDatasource('sales', { file: join(folder, 'c.parquet') });
  const reply = await api.appendDatasource('sales', {
    file: join(folder, 'a.csv'),
    csvDialect: { delimiter: ';', newLine: '\n' },
  });
  removeFolder(folder);
  expect(reply).toMatchObject({ successful_rows: 1, quarantined_rows: 0 });
  expect([await sales(), await total()]).toEqual([[...ROWS, [7, 'g'], [9, 'i']], 19]);
});

describe('create', () => {
  test('guesses the columns, and names the datasource after its file', async () => {
    const { json } = await post(
      '',
      form(['csv', 'Shops\n\nZip code;Größe;;at\n01234;1,5;x;25.04.2026 10:00\n', 'my shops.csv']),
    );
    expect(json).toMatchObject({ successful_rows: 1, datasource: { name: 'my_shops' } });
    expect(await select('SELECT Zip_code, `Größe`, column_3, at FROM my_shops')).toEqual([
      ['01234', 1.5, 'x', '2026-04-25 10:00:00'],
    ]);
  });

  test('takes a schema and an engine', async () => {
    const body = new URLSearchParams({
      name: 'prices',
      schema: 'unix UInt32,\nat DateTime MATERIALIZED toDateTime(unix)',
      engine: 'ReplacingMergeTree',
      engine_sorting_key: 'unix',
    });
    expect((await post('', body)).json.datasource.engine.engine).toBe('ReplacingMergeTree');
    await post('name=prices&mode=append', '60\n');
    expect(await select('SELECT at FROM prices')).toEqual([['1970-01-01 00:01:00']]);
  });

  test("keeps every digit of Parquet's values", async () => {
    const values = `toUInt64(18446744073709551615) AS big, toDecimal128('-12345678901234567890.123', 3) AS exact,
      toDateTime64('1969-01-02 03:04:05.123456789', 9) AS at, toDate32('2026-01-02') AS day, toFloat32(0.1) AS float,
      CAST(NULL AS Nullable(String)) AS nothing, [toDecimal32(1.5, 1)] AS list, true AS flag, '007' AS code`;
    const { json } = await post(
      'name=columnar',
      await parquet(`SELECT ${values}, CAST((1, 'x') AS Tuple(a Int8, b String)) AS t`),
    );
    expect(json).toMatchObject({ successful_rows: 1 });
    expect((await sql('SELECT * FROM columnar FORMAT TSV')).text).toBe(
      (await sql(`SELECT ${values}, 1, 'x' FORMAT TSV`)).text,
    );
  });

  test('happens for events to an unknown name, only with a token that may create', async () => {
    const send = (body, token) => served.call('/v0/events?name=clicks', { method: 'POST', body, token });
    expect((await send('{"a":1}', sign([{ type: 'DATASOURCES:APPEND', resource: 'clicks' }]))).status).toBe(
      404,
    );
    const replies = await Promise.all([1, 2].map((id) => send(`{"user":{"id":${id}},"$set":["x"]}`)));
    expect(replies.map(({ status }) => status)).toEqual([202, 202]);
    await send('{"user":{"id":5000000000}}');
    expect(await select('SELECT * FROM clicks ORDER BY user_id')).toEqual([
      [1, ['x']],
      [2, ['x']],
      [5_000_000_000, []],
    ]);
  });

  test('is only described by dry=true and /v0/analyze', async () => {
    expect((await post('name=unmade&dry=true', CSV)).json).toMatchObject({
      dialect: { delimiter: ',', has_header: 1 },
      sql_schema: '`id` Nullable(Int64), `name` Nullable(String)',
    });
    expect((await served.call('/v0/datasources/unmade')).status).toBe(404);
    const { json } = await served.call('/v0/analyze', {
      method: 'POST',
      body: form(['file', '{"a":{"b":1}}\n{}', 'a.ndjson']),
    });
    expect(json.analysis.columns).toEqual([
      { name: 'a_b', path: '$.a.b', recommended_type: 'Nullable(Int64)', present_pct: 0.5 },
    ]);
    expect(json.preview.data).toEqual([{ a_b: 1 }, { a_b: null }]);
  });
});

const APPENDS = sign([{ type: 'DATASOURCES:APPEND', resource: 'sales' }]);
const MULTIPART = { 'Content-Type': 'multipart/form-data; boundary=b' };
test.each([
  ['name=sales&mode=append', 403, 'scope', CSV, { token: sign([reads('total')]) }],
  ['name=totals&mode=append', 403, 'APPEND', CSV, { token: APPENDS }],
  ['name=sales&mode=replace', 403, 'CREATE', CSV, { token: APPENDS }],
  ['dry=true', 403, 'CREATE', CSV, { token: APPENDS }],
  ['name=sales', 409, 'mode=append', CSV],
  ['name=absent&mode=append', 404, 'does not exist', CSV],
  ['name=sales&mode=merge', 400, '"mode" must be one of', CSV],
  ['name=sales&mode=append', 400, 'There is no data', ''],
  ['name=sales&mode=append', 400, 'Excel', 'PK\x03\x04'],
  ['name=sales&mode=append', 400, 'Parquet file is damaged', 'PAR1\x15 and no more'],
  ['name=sales&mode=append&format=parquet', 400, 'not Parquet', CSV],
  [
    'name=sales&mode=append',
    400,
    'A part follows the file',
    form(['csv', CSV, 'a.csv'], ['mode', 'replace']),
  ],
  ['name=sales&mode=append', 400, 'multipart', CSV, { headers: MULTIPART }],
  [
    'name=sales&mode=append',
    400,
    'multipart',
    `--b\r\nContent-Disposition: form-data; name="csv"\r\n\r\n${CSV}`,
    { headers: MULTIPART },
  ],
  ['name=sales&mode=append', 413, 'PIPEGATE_MAX_IMPORT_SIZE', gzipSync(`1,${'a'.repeat(9e6)}`)],
  ["name=sales&mode=replace&replace_condition=name=file('a')", 403, 'file', CSV],
])('%s is refused with %i and "%s", and stores nothing', async (query, status, message, body, options) => {
  const before = await sales();
  const reply = await post(query, body, options);
  expect([reply.status, reply.json.error]).toEqual([status, expect.stringContaining(message)]);
  expect(await sales()).toEqual(before);
});
