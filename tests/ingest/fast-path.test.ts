import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { CsvDecoder } from '../../src/ingest/csv/csv-decoder.js';
import { countRows } from '../../src/ingest/decode/row.js';
import { Mapper } from '../../src/ingest/map/mapper.js';
import { engines } from '../support/engines.js';
import { datasource, openWorkspace } from './workspace.js';

const like = (pattern) => fc.stringMatching(pattern);
const whole = like(/^-?\d{1,21}$/);
const decimal = fc.oneof(
  like(/^-?\d{1,8}(\.\d{1,4})?$/),
  like(/^-?[1-9]\d{0,9}\.\d{3,15}$/),
  like(/^-?0\.\d{1,16}$/),
);
const date = like(/^(19[679]|20[029]|210)\d-(0[0-9]|02|1[0-3])-([0-2]\d|29|3[0-2])$/);
const time = fc
  .tuple(date, like(/^[ T][0-2]\d:[0-6]\d:[0-5]\d(\.\d{1,4})?Z?$/))
  .map((parts) => parts.join(''));
const CELLS = {
  UInt8: like(/^-?\d{1,3}$/),
  Int32: whole,
  UInt64: whole,
  Int128: whole,
  'Nullable(Int16)': like(/^-?\d{0,5}$/),
  Float32: decimal,
  Float64: decimal,
  'Decimal(9, 2)': decimal,
  Bool: fc.constantFrom('true', 'false', 'TRUE', '1', 'yes'),
  UUID: fc.uuid(),
  "Enum8('a' = 1, 'b c' = 2, '1' = 3)": fc.constantFrom('a', 'b c', '1', '2', 'A'),
  Date: date,
  Date32: date,
  DateTime: time,
  'DateTime64(3)': time,
  String: fc.string({ unit: fc.constantFrom(..."aN é\u2028'=;\\\t😀/\x7f"), maxLength: 4 }),
  'LowCardinality(Nullable(String))': fc.constantFrom('a', 'null', 'NULL', '\\N', ' ', 'ᴺᵁᴸᴸ'),
};
let running;

beforeAll(async () => {
  running = await engines[0].start();
});
afterAll(() => running.stop());

test.each(Object.entries(CELLS))(
  'the fast path stores what the general path does, for %s',
  async (type, valid) => {
    const workspace = await openWorkspace(running.engine, {
      'events.datasource': datasource(`id UInt32, value ${type}`),
    });
    const cell = fc.oneof({ weight: 20, arbitrary: valid }, fc.constant(''));
    const written = fc.sample(fc.tuple(cell, fc.constantFrom('', '"'), fc.constantFrom('\n', '\r\n')), {
      seed: 1,
      numRuns: 1500,
    });
    const rows = (pad) =>
      written.map(([text, quote, end], at) => `${quote}${text}${quote},${pad}${at}${end}`).join('');
    const options = { format: 'csv', decimalMark: '.', delimiter: ',' };

    const types = new Map(Object.entries({ id: 'UInt32', value: type }));
    const { fields } = new Mapper(workspace.project.datasources.get('events'), types);
    const decoder = new CsvDecoder(fields, { text: 'value,id\n', isWhole: true }, options);
    const encoded = (pad) =>
      countRows(decoder.read(rows(pad), true).rows.filter(({ kind }) => kind === 'encoded'));
    expect(encoded('')).toBeGreaterThan(50);
    // A leading zero in the id sends every row down the general path.
    expect(encoded('0')).toBe(0);

    const stored = async (pad) => {
      await workspace.engine.command({ sql: `TRUNCATE TABLE ${workspace.engine.database}.events` });
      const counts = await workspace.send(`value,id\n${rows(pad)}`, options);
      return { counts, rows: await workspace.select('SELECT id, toString(value) FROM @events ORDER BY id') };
    };
    expect(await stored('')).toEqual(await stored('0'));
  },
);

test('columns that the file lacks, adds or leaves blank are filled as on the general path', async () => {
  const { send, select } = await openWorkspace(running.engine, {
    'events.datasource': datasource(
      "id UInt8, lacking Nullable(String) DEFAULT 'é', a Nullable(String), b String",
    ),
  });
  await send('b\tid\ta\r\n\t1\t\r\n"x,"\t2\t""\r\n', { format: 'csv' });
  await send('"id","a","extra","b","lacking"\n"3","","x","",""\n', { format: 'csv' });
  expect(await select('SELECT * FROM @events ORDER BY id')).toEqual([
    [1, 'é', null, ''],
    [2, 'é', '', 'x,'],
    [3, 'é', null, ''],
  ]);
});

test('a fast-path row that ClickHouse refuses is quarantined alone', async () => {
  const { send, column } = await openWorkspace(running.engine, {
    'events.datasource': datasource('id UInt8, part UInt8 MATERIALIZED intDiv(10, id)'),
  });
  expect(await send('1\n2\n03\n4\n0\n5\n', { format: 'csv' })).toEqual({
    successfulRows: 5,
    quarantinedRows: 1,
  });
  expect(await column('SELECT id FROM @events ORDER BY id')).toEqual([1, 2, 3, 4, 5]);
  expect(await column('SELECT id FROM @events_quarantine')).toEqual(['0']);
});
