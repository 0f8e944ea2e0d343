import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { engines } from '../support/engines.js';
import { datasource, openWorkspace } from './workspace.js';

const BAD = 'quarantined';
let running;
beforeAll(async () => {
  running = await engines[0].start();
});
afterAll(() => running.stop());

/** What each JSON text becomes in a column of this type, as ClickHouse prints it. */
async function store(type, values, shown = 'toString(value)') {
  const files = { 'events.datasource': datasource(`id UInt32, value ${type}`) };
  const { send, select } = await openWorkspace(running.engine, files);
  const counts = await send(values.map((value, id) => `{"id":${id},"value":${value}}`).join('\n'));
  const stored = new Map(await select(`SELECT id, ${shown} FROM @events`));
  const refused = await select('SELECT toUInt32(id), c__error[1] FROM @events_quarantine');
  expect(counts).toEqual({ successfulRows: stored.size, quarantinedRows: refused.length });
  expect([...stored.keys(), ...refused.map(([id]) => id)].sort((a, b) => a - b)).toEqual([...values.keys()]);
  expect(refused.filter(([, reason]) => reason.startsWith('ClickHouse refused'))).toEqual([]);
  return values.map((_, id) => (stored.has(id) ? stored.get(id) : BAD));
}

async function expectStored(type, cases, shown = undefined) {
  const results = await store(
    type,
    cases.map(([sent]) => sent),
    shown,
  );
  expect(cases.map(([sent], at) => [sent, results[at]])).toEqual(cases);
}

const quarantined = (...values) => values.map((value) => [value, BAD]);
const sample = (arbitrary) => fc.sample(arbitrary, { seed: 7, numRuns: 300 });

test.each(
  Object.entries({
    UInt8: [
      ['true', '1'],
      ['"7"', '7'],
      ['1.0', '1'],
      ['2e2', '200'],
      ...quarantined('256', '-1', '1.5', '""', '"7x"', '[1]', 'null', '1e999999999'),
    ],
    Float64: [
      ['0.1', '0.1'],
      ['"1e3"', '1000'],
      ['-0', '-0'],
      ['"NaN"', 'nan'],
      ['"-Infinity"', '-inf'],
      ...quarantined('1e999', '1e-999', '""', '"0x10"', 'true'),
    ],
    Float32: [['0.1', '0.1'], ['0e5', '0'], ...quarantined('1e39', '1e-50')],
    'Decimal32(2)': [
      ['"1.500"', '1.5'],
      ['-0.05', '-0.05'],
      ['1e3', '1000'],
      ...quarantined('1.005', '10000000', '"1,5"'),
    ],
    Boolean: [['true', 'true'], ['0', 'false'], ['"TRUE"', 'true'], ...quarantined('2', '"maybe"')],
    String: [
      ['1.50', '1.50'],
      ['false', 'false'],
      ['{"b":18446744073709551617, "1":[1.0]}', '{"b":18446744073709551617,"1":[1.0]}'],
      ['["\\ud800"]', '["\\ud800"]'],
      ...quarantined('"\\ud800"'),
    ],
    'FixedString(2)': [['"é"', 'é'], ...quarantined('"éa"')],
    UUID: [
      ['"0123456789ABCDEF0123456789abcdef"', '01234567-89ab-cdef-0123-456789abcdef'],
      ...quarantined('"0123456g-89ab-cdef-0123-456789abcdef"', '""'),
    ],
    Date: [
      ['"2024-02-29"', '2024-02-29'],
      ['"2149-06-06T23:00:00Z"', '2149-06-06'],
      ...quarantined(
        '"2023-02-29"',
        '"1969-12-31"',
        '"2149-06-07"',
        '20240101',
        '"03/04/2026"',
        '"2024-13-01"',
      ),
    ],
    Date32: [['"1900-01-01"', '1900-01-01'], ...quarantined('"1899-12-31"', '"2300-01-01"', '"0099-01-01"')],
    DateTime: [
      ['"2024-01-23"', '2024-01-23 00:00:00'],
      ['"2024-01-23T10:30:00.999+05:30"', '2024-01-23 05:00:00'],
      ['4294967295', '2106-02-07 06:28:15'],
      ['"1700000000"', '2023-11-14 22:13:20'],
      ...quarantined(
        '4294967296',
        '-1',
        '1700000000000',
        '"20240123"',
        '"2024-01-23 24:00:00"',
        '"1970-01-01T00:00:00+01:00"',
        'true',
      ),
    ],
    'DateTime64(3)': [
      ['1700000000', '2023-11-14 22:13:20.000'],
      ['1700000000123', '2023-11-14 22:13:20.123'],
      ['1700000000123456789', '2023-11-14 22:13:20.123'],
      ['-0.5', '1969-12-31 23:59:59.500'],
      ['"2024-01-23T10:30:00.123956"', '2024-01-23 10:30:00.123'],
      ...quarantined('"0001-01-01T00:00:00Z"'),
    ],
    'DateTime64(9)': [
      ['1700000000123456789', '2023-11-14 22:13:20.123456789'],
      ...quarantined('"2263-01-01"'),
    ],
    "DateTime('America/New_York')": [
      ['"2024-07-01 12:00:00"', '2024-07-01 12:00:00'],
      ['"2024-07-01T12:00:00Z"', '2024-07-01 08:00:00'],
      ['"2024-11-03 01:30:00"', '2024-11-03 01:30:00'],
      ['"1969-12-31 19:00:00"', '1969-12-31 19:00:00'],
      ...quarantined('"2024-03-10 02:30:00"', '"1969-12-31 18:59:59"'),
    ],
    'Time64(3)': [['"12:30:00.1239"', '12:30:00.123'], ...quarantined('"12:60:00"')],
    "Enum('1' = 2, 'a' = 1, 'b' = -3)": [['"1"', '1'], ['1', 'a'], ['-3', 'b'], ...quarantined('"c"', '4')],
    IPv4: [['"10.0.0.1"', '10.0.0.1'], ...quarantined('"256.0.0.1"', '"::1"')],
    IPv6: [
      ['"2001:DB8:0::1"', '2001:db8::1'],
      ['"10.0.0.1"', '::ffff:10.0.0.1'],
      ...quarantined('"fe80::1%eth0"'),
    ],
    'LowCardinality(Nullable(String))': [
      ['null', null],
      ['""', ''],
    ],
    'Array(Nullable(UInt64))': [
      ['[18446744073709551615,null]', '[18446744073709551615,NULL]'],
      ...quarantined('[-1]', '1'),
    ],
    'Array(Array(UInt8))': [['[[1],[]]', '[[1],[]]'], ...quarantined('[[null]]', '[[300]]')],
    'Array(String)': [['["a",{"b":1}]', `['a','{"b":1}']`], ...quarantined('[null]')],
    'Map(String, Int64)': [
      ['{"b":9007199254740993,"1":2}', "{'b':9007199254740993,'1':2}"],
      ...quarantined('{"a":"x"}', '[]'),
    ],
    'Map(UInt8, Map(Bool, Map(DateTime, String)))': [
      ['{"1":{"true":{"0":"a"}}}', "{1:{true:{'1970-01-01 00:00:00':'a'}}}"],
      ...quarantined('{"300":{}}'),
    ],
    'Tuple(a UInt8, b Nullable(String))': [
      ['[1,"x"]', "(1,'x')"],
      ['{"a":1}', '(1,NULL)'],
      ...quarantined('[1]', '{"a":1,"c":2}'),
    ],
    JSON: [
      [
        '{"a":18446744073709551615,"t":"2024-01-01T00:00:00+02:00"}',
        '{"a":18446744073709551615,"t":"2024-01-01T00:00:00+02:00"}',
      ],
      ['"{\\"a\\":[true,2]}"', '{"a":[true,2]}'],
      ['{"a":[18446744073709551615,-1]}', '{"a":[18446744073709551615,-1]}'],
      ...quarantined('{"a":18446744073709551616}', '{"a":[9007199254740993,0.5]}', '{"\\ud800":1}', '[1]'),
    ],
    'JSON(a.b UInt8)': [['{"a":{"b":3}}', '{"a":{"b":3}}'], ...quarantined('{"a":{"b":300}}')],
    Dynamic: [
      ['9007199254740993', '9007199254740993'],
      ['"007"', '007'],
      ['[true,2]', '[true,2]'],
      ['[18446744073709551615,-1]', '[18446744073709551615,-1]'],
      ...quarantined('18446744073709551617'),
    ],
    'Variant(UInt8, Array(UInt8), Date)': [
      ['7', '7'],
      ['[7]', '[7]'],
      ['"2024-01-01"', '2024-01-01'],
      ...quarantined('300', '[300]'),
    ],
    'Variant(UInt8, Array(UInt8), Date, String)': [
      ['300', '300'],
      ['[300]', '[300]'],
      ['"text"', 'text'],
      ['"2023-02-30"', '2023-02-30'],
      ['"1800-01-01"', '1800-01-01'],
    ],
    'Variant(UInt8, String)': [
      ['"007"', '007'],
      ['""', BAD],
      ['1.5', '1.5'],
      ['-1', '-1'],
    ],
    'Variant(Decimal(9, 2), String)': [
      ['1.25', '1.25'],
      ['"text"', 'text'],
      ['1.005', '1.005'],
    ],
    'Variant(DateTime, Array(Int8), Array(String), String)': [
      ['"May"', 'May'],
      ['"2023-02-30 10:00:00"', '2023-02-30 10:00:00'],
      ['["007"]', "['007']"],
      ['"2024-01-01T00:00:00Z"', '2024-01-01 00:00:00'],
    ],
    Polygon: [['[[[1,2.5],[3,4]]]', '[[(1,2.5),(3,4)]]'], ...quarantined('[[[1]]]')],
    'SimpleAggregateFunction(max, UInt8)': [['7', '7'], ...quarantined('300')],
  }),
)('%s stores what fits and quarantines the rest', (type, cases) => expectStored(type, cases));

test('Nested takes an array of objects or of tuples', () =>
  expectStored(
    'Nested(a UInt8, b String)',
    [
      ['[{"a":1,"b":"x"},[2,"y"]]', "([1,2],['x','y'])"],
      ['[]', '([],[])'],
      ...quarantined('[{"a":1}]', '{"a":1}'),
    ],
    'toString((value.a, value.b))',
  ));

describe('any value is stored exactly or quarantined', () => {
  test.each(
    [8, 16, 32, 64, 128, 256].flatMap((bits) => [
      [`Int${bits}`, bits],
      [`UInt${bits}`, bits],
    ]),
  )('%s', (type, bits) => {
    const size = 1n << BigInt(bits);
    const least = type.startsWith('U') ? 0n : -size / 2n;
    const numbers = [
      least - 1n,
      least,
      least + size - 1n,
      least + size,
      ...sample(fc.bigInt(-size, size * 2n)),
    ];
    const stored = (number) => (number >= least && number < least + size ? `${number}` : BAD);
    return expectStored(
      type,
      numbers.map((number, at) => [at % 5 === 4 ? `"${number}"` : `${number}`, stored(number)]),
    );
  });

  test.each([
    [9, 2],
    [18, 0],
    [38, 38],
    [76, 10],
  ])('Decimal(%i, %i)', (precision, scale) => {
    const limit = 10n ** BigInt(precision);
    const cases = sample(fc.bigInt(-2n * limit, 2n * limit)).map((units) => {
      const digits = `${units < 0n ? -units : units}`.padStart(scale + 1, '0');
      const point = digits.length - scale;
      const text = `${units < 0n ? '-' : ''}${digits.slice(0, point)}.${digits.slice(point)}`.replace(
        /\.?0*$/,
        '',
      );
      return [`${units}e-${scale}`, units > -limit && units < limit ? text : BAD];
    });
    return expectStored(`Decimal(${precision}, ${scale})`, cases);
  });

  test.each([
    ['Float64', fc.double],
    ['Float32', fc.float],
  ])('%s', async (type, floats) => {
    const numbers = sample(floats({ noNaN: true, noDefaultInfinity: true })).filter((number) => number !== 0);
    expect((await store(type, numbers, 'toString(toFloat64(value))')).map(Number)).toEqual(numbers);
  });

  test('String', () => {
    const unit = fc.oneof(
      fc.string({ unit: 'binary', maxLength: 2 }),
      fc.constantFrom('\n\n', '\\', '"', '\0', '\udc00'),
    );
    const texts = sample(fc.string({ unit, maxLength: 5 }));
    return expectStored(
      'String',
      texts.map((text) => [JSON.stringify(text), text.isWellFormed() ? text : BAD]),
    );
  });

  const dates = sample(fc.integer({ min: -3e6, max: 11e6 })).map((step) => new Date(step * 1_000_003));

  test("DateTime64(3, 'Asia/Kathmandu') from instants", () => {
    const fits = (date) => date.getUTCFullYear() >= 1900 && date.getUTCFullYear() < 2300;
    const cases = dates.map((date) => [JSON.stringify(date), fits(date) ? date.getTime() : BAD]);
    return expectStored("DateTime64(3, 'Asia/Kathmandu')", cases, 'toUnixTimestamp64Milli(value)');
  });

  test.each(["DateTime('Europe/Berlin')", "DateTime64(0, 'America/Sao_Paulo')"])(
    '%s from clock times',
    async (type) => {
      const clocks = dates.map((date) => date.toISOString().slice(0, 19).replace('T', ' '));
      const results = await store(
        type,
        clocks.map((clock) => `"${clock}"`),
      );
      expect(results.filter((result, at) => result !== BAD && result !== clocks[at])).toEqual([]);
      expect(results.filter((result) => result !== BAD).length).toBeGreaterThan(50);
    },
  );

  test.each([
    ['IPv4', fc.ipV4()],
    ['IPv6', fc.ipV6()],
    ['UUID', fc.uuid()],
  ])('%s', async (type, texts) => {
    const sent = sample(texts);
    const results = await store(
      type,
      sent.map((text) => `"${text}"`),
    );
    const canonical = (text) => (type === 'IPv6' ? new URL(`http://[${text}]`).host : text);
    expect(results.map(canonical)).toEqual(sent.map(canonical));
  });
});
