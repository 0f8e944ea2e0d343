import { expect, it } from 'vitest';
import { keepsRowsAsLong } from '../../src/deploy/plan/ttl.js';

it.for([
  ['t + toIntervalDay(1)', undefined, true],
  [undefined, 't + toIntervalYear(9)', false],
  ['t + toIntervalMonth(1)', 't + toIntervalMonth(2)', true],
  ['t + toIntervalMonth(1)', 't + toIntervalDay(30)', false],
  ['t + toIntervalMonth(1)', 't + toIntervalDay(31)', true],
  ['t + toIntervalDay(1)', 'u + toIntervalDay(2)', false],
  ['t + toIntervalDay(1) WHERE k > 1', 't + toIntervalDay(2)', false],
  [
    't + toIntervalDay(1) WHERE u < now() + toIntervalDay(1)',
    't + toIntervalDay(1) WHERE u < now() + toIntervalDay(2)',
    false,
  ],
])('a TTL going from %s to %s keeps every row: %s', ([before, after, keeps]) => {
  expect(keepsRowsAsLong(before, after)).toBe(keeps);
});
