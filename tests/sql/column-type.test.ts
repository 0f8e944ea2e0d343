import { expect, test } from 'vitest';
import { parseColumnType } from '../../src/sql/column-type.js';

test('reads nested types and keeps the text of each', () => {
  expect(parseColumnType("Map(String, Array( DateTime64(3, 'Asia/Tokyo') ))")).toMatchObject({
    name: 'Map',
    members: [
      { type: { name: 'String' } },
      {
        type: {
          name: 'Array',
          members: [
            {
              type: {
                text: "DateTime64(3, 'Asia/Tokyo')",
                parameters: [{ text: '3' }, { text: 'Asia/Tokyo' }],
              },
            },
          ],
        },
      },
    ],
  });
});

test('reads the names of members, quoted or spelled like a type', () => {
  const { members } = parseColumnType('Tuple(`a, b` UInt8, Date Nullable(Date))');
  expect(members.map(({ name, type }) => [name, type.text])).toEqual([
    ['a, b', 'UInt8'],
    ['Date', 'Nullable(Date)'],
  ]);
});

test('reads enum names that hold punctuation, and negative numbers', () => {
  expect(parseColumnType("Enum8('it\\'s, (so)' = -1, '=' = 2)").parameters).toEqual([
    { text: "it's, (so)", value: '-1' },
    { text: '=', value: '2' },
  ]);
});

test('tells an aggregate function from the types that it takes', () => {
  expect(parseColumnType('AggregateFunction(quantiles(0.5, 0.9), UInt32)')).toMatchObject({
    parameters: [{ text: 'quantiles(0.5, 0.9)' }],
    members: [{ type: { name: 'UInt32' } }],
  });
});

test('tells the typed paths of a JSON from its options', () => {
  expect(parseColumnType("JSON(max_dynamic_paths = 8, a.b UInt8, SKIP c, SKIP REGEXP 'd.*')")).toMatchObject({
    parameters: [
      { text: 'max_dynamic_paths', value: '8' },
      { text: 'SKIP c' },
      { text: "SKIP REGEXP 'd.*'" },
    ],
    members: [{ name: 'a.b', type: { name: 'UInt8' } }],
  });
});

test.each(['', 'Array(', 'Array(String))', 'Map(String,)', 'Array(a) (b)', 'String String', '12'])(
  'refuses %j',
  (text) => expect(() => parseColumnType(text)).toThrow('is not a ClickHouse type'),
);
