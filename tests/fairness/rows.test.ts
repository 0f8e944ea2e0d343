import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { startGateway } from '../support/gateway.js';

let gateway;
beforeAll(async () => {
  const files = { 'events.datasource': 'SCHEMA >\n    id UInt8,\n    list Array(String)\n' };
  gateway = await startGateway({
    files,
    env: { PIPEGATE_MAX_ROW_SIZE: '1MB', PIPEGATE_MAX_ROW_VALUES: '1000' },
  });
  return () => gateway.stop();
});

const post = (path, body) => gateway.call(path, { method: 'POST', body });
const count = async () => (await gateway.call('/v0/sql?q=SELECT count() FROM events FORMAT CSV')).text;
const SMALL = '{"id":1,"list":[]}';
const rowOf = (values) => JSON.stringify({ id: 1, list: Array(values).fill('a') });
const parquetOf = async (list) =>
  (await post('/v0/sql', `SELECT 1 AS id, ${list} AS list FORMAT Parquet`)).bytes;
const listOf = (list) =>
  `arrayWithConstant(${list.length}, repeat(repeat('x', ${Math.ceil(list[0].length / 2)}), 2))`;
const EVENTS = '/v0/events?name=events';
const IMPORT = '/v0/datasources?name=events&mode=append';

test.each([
  ['lines', EVENTS, (row) => gzipSync(`${`${SMALL}\n`.repeat(500)}${row}\n${SMALL}`)],
  ['UTF-16', EVENTS, (row) => Buffer.from(`\ufeff${SMALL}\n${row}`, 'utf16le')],
  ['an array', `${EVENTS}&format=json`, (row) => `[${`${SMALL},`.repeat(500)}${row}]`],
  ['a document', `${EVENTS}&format=json`, (row) => row],
  ['a file of lines', `${IMPORT}&format=ndjson`, (row) => `${SMALL}\n${row}\n`],
  ['a file with an array', `${IMPORT}&format=json`, (row) => `[${SMALL},${row}]`],
  ['a Parquet file', IMPORT, (row) => parquetOf(listOf(JSON.parse(row).list))],
  [
    'a CSV file',
    `${IMPORT}&format=csv`,
    (row) => `id,list\n1,"${JSON.stringify(JSON.parse(row).list).replaceAll('"', '""')}"\n`,
  ],
])(
  'a row that is too large, in %s, is refused by name, and one just within is stored',
  async (_, path, bodyOf) => {
    const before = await count();
    for (const [row, limit] of [
      [rowOf(1100), 'PIPEGATE_MAX_ROW_VALUES'],
      [JSON.stringify({ id: 1, list: ['x'.repeat(2 ** 20)] }), 'PIPEGATE_MAX_ROW_SIZE'],
    ]) {
      const { status, json } = await post(path, await bodyOf(row));
      expect([status, json.error]).toEqual([413, expect.stringContaining(limit)]);
    }
    expect(await count()).toBe(before);
    expect((await post(path, await bodyOf(rowOf(990)))).json).toMatchObject({ quarantined_rows: 0 });
  },
);

test('bytes that are not UTF-8 count as values, and text that is does not', async () => {
  expect((await post(EVENTS, Buffer.concat([Buffer.from('{"a":"'), Buffer.alloc(2000, 0xe9)]))).status).toBe(
    413,
  );
  expect((await post(EVENTS, JSON.stringify({ id: 1, list: ['é'.repeat(2000)] }))).json.successful_rows).toBe(
    1,
  );
});

test.each([
  [
    'a CSV row of delimiters',
    `${IMPORT}&format=csv`,
    `id;list\n1;[]\n${';'.repeat(5000)}\n`,
    'PIPEGATE_MAX_ROW_VALUES',
  ],
  ['lines of no-break spaces', EVENTS, '\u00a0\n'.repeat(200_000), 'nothing but white space'],
  [
    'elements of no-break spaces',
    `${EVENTS}&format=json`,
    `[${'\u00a0,'.repeat(200_000)}]`,
    'nothing but white space',
  ],
  [
    'halves of UTF-16 pairs',
    EVENTS,
    Buffer.from(`\ufeff${'\ud800'.repeat(200_000)}`, 'utf16le'),
    'begins as UTF-16',
  ],
])('%s, which would take long to give nothing, are refused', async (_, path, body, cause) => {
  expect((await post(path, body)).json.error).toContain(cause);
});

test('a Parquet string counts as the values that a column may find in it', async () => {
  const { json } = await post(IMPORT, await parquetOf('toString(range(2000))'));
  expect(json.error).toMatch(/PIPEGATE_MAX_ROW_VALUES.*row 1 of the file/);
});

test('a Parquet decoder that is killed fails only its own import', async () => {
  const [large, small] = [await parquetOf('range(1000000)'), await parquetOf("['a']")];
  const killFirst = ({ process: child }) => {
    unsubscribe('child_process', killFirst);
    child.once('spawn', () => child.kill('SIGKILL'));
  };
  subscribe('child_process', killFirst);
  expect((await post(IMPORT, large)).json.error).toContain('ended by SIGKILL');
  expect((await post(IMPORT, small)).json.successful_rows).toBe(1);
});
