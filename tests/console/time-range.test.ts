import { expect, test } from 'vitest';
import { findTimeRange, narrowed } from '../../src/console/page/endpoints/time-range.js';

const SPAN = [Date.UTC(2026, 0, 5, 9, 30) / 1000 + 0.5, Date.UTC(2026, 0, 7, 10) / 1000 - 0.5];
const TIMES = ['2026-01-05 09:30:00', '2026-01-07 10:00:00'];
const DAYS = ['2026-01-05', '2026-01-07'];

test.each([
  ['start', 'end', { type: 'DateTime64' }, TIMES],
  ['date_from', 'date_to', { type: 'Date' }, DAYS],
  ['fromDate', 'toDate', { type: 'String' }, TIMES],
  ['start_date', 'end_date', { type: 'String', default: '2020-01-01' }, DAYS],
])('a zoom fills %s and %s, and keeps the other values', (start, end, typing, [from, to]) => {
  const range = findTimeRange([end, 'created_to', start].map((name) => ({ name, ...typing })));
  const values = narrowed(new Map([['tenant', 'acme']]), range, SPAN);
  expect(Object.fromEntries(values)).toEqual({ tenant: 'acme', [start]: from, [end]: to });
});

test.each([
  ['from', 'to', 'String'],
  ['min_time', 'max_time', 'Int32'],
  ['created_from', 'updated_to', 'Date'],
])('%s and %s of type %s are no time range', (start, end, type) => {
  expect(findTimeRange([start, end].map((name) => ({ name, type })))).toBeUndefined();
});
