import { expect, it } from 'vitest';
import { holdsEveryValue } from '../../src/deploy/plan/widening.js';

it.for([
  ['Int32', 'Int64'],
  ['UInt32', 'Int64'],
  ['Int32', 'Float64'],
  ['Bool', 'UInt8'],
  ['Int16', 'Decimal(9, 2)'],
  ['Decimal(9, 2)', 'Decimal(18, 4)'],
  ['DateTime', "DateTime64(3, 'UTC')"],
  ['DateTime64(3)', 'DateTime64(6)'],
  ['UUID', 'String'],
  ['String', 'LowCardinality(Nullable(String))'],
  ['Array(Int8)', 'Array(Nullable(Int16))'],
  ["Enum8('a' = 1)", "Enum16('a' = 1, 'b' = 2)"],
])('%s fits in %s, and not the other way', ([narrow, wide]) => {
  expect([holdsEveryValue(narrow, wide), holdsEveryValue(wide, narrow)]).toEqual([true, false]);
});

it.for([
  ['Int8', 'UInt64'],
  ['UInt8', 'Int8'],
  ['Int64', 'Float64'],
  ['Decimal(9, 2)', 'Decimal(9, 4)'],
  ['Tuple(a Int8)', 'Tuple(b Int8)'],
])('%s does not fit in %s', ([from, to]) => {
  expect(holdsEveryValue(from, to)).toBe(false);
});
