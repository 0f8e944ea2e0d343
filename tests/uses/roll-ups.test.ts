import { beforeAll, expect, test } from 'vitest';
import { pipe } from '../support/gateway.js';
import { serve, sumBy } from './client.js';

const MINUTE = 60_000;

const { append, call, read } = serve({
  'readings.datasource': `SCHEMA >
    taken_at DateTime \`json:$.at\`,
    litres UInt32 \`json:$.meter.litres\`

ENGINE MergeTree
ENGINE_SORTING_KEY taken_at
`,
  'daily_litres.datasource': `SCHEMA >
    day Date,
    litres AggregateFunction(sum, UInt32)

ENGINE AggregatingMergeTree
ENGINE_SORTING_KEY day
`,
  'roll_up.pipe': pipe(
    'SELECT toDate(taken_at) AS day, sumState(litres) AS litres FROM readings GROUP BY day',
    'TYPE materialized\nDATASOURCE daily_litres',
  ),
  'water_use.pipe': `NODE from_readings
SQL >
    %
    SELECT toDate(taken_at) AS day, litres AS amount,
      {% if day_diff(Date(first, '2024-02-28'), Date(last, '2024-02-29')) < 2 %} toStartOfHour(taken_at)
      {% else %} toStartOfInterval(taken_at, INTERVAL 6 HOUR) {% end %} AS bucket
    FROM readings

NODE from_days
SQL >
    SELECT day, sumMerge(litres) AS amount FROM daily_litres GROUP BY day

NODE series
SQL >
    %
    {% set span = day_diff(Date(first, '2024-02-28'), Date(last, '2024-02-29')) %}
    {% if span >= 90 %} SELECT toStartOfMonth(day) AS period, sum(amount) AS total FROM from_days
    {% elif span >= 14 %} SELECT day AS period, sum(amount) AS total FROM from_days
    {% else %} SELECT bucket AS period, sum(amount) AS total FROM from_readings
    {% end %}
    WHERE day BETWEEN {{Date(first, '2024-02-28')}} AND {{Date(last, '2024-02-29')}}
    GROUP BY period ORDER BY period

TYPE endpoint
`,
});

const readings = Array.from({ length: 8000 }, (_, n) => ({
  at: new Date(Date.UTC(2023, 11, 1) + n * 37 * MINUTE).toISOString(),
  meter: { litres: (n * n) % 211 },
}));

const hours = (width) => (at) =>
  `${at.slice(0, 10)} ${String(Math.floor(at.slice(11, 13) / width) * width).padStart(2, '0')}:00:00`;
const periods = {
  hour: hours(1),
  'six hours': hours(6),
  day: (at) => at.slice(0, 10),
  month: (at) => `${at.slice(0, 7)}-01`,
};

function expected(first, last, period) {
  const inRange = readings.filter(({ at }) => periods.day(at) >= first && periods.day(at) <= last);
  const sums = sumBy(
    inRange,
    ({ at }) => periods[period](at),
    ({ meter }) => meter.litres,
  );
  expect(sums.length).toBeGreaterThan(2);
  return sums.map(([start, total]) => ({ period: start, total }));
}

// Every day gets rows from both requests, so the roll-up has states to merge.
beforeAll(async () => {
  for (const half of [0, 1])
    await append(
      'readings',
      readings.filter((_, n) => n % 2 === half),
    );
});

test.each([
  ['2023-12-31', '2024-01-01', 'hour'],
  ['2024-02-28', '2024-03-01', 'six hours'],
  ['2024-02-20', '2024-03-04', 'six hours'],
  ['2024-02-20', '2024-03-05', 'day'],
  ['2023-12-15', '2024-03-13', 'day'],
  ['2023-12-15', '2024-03-14', 'month'],
])('the range from %s to %s is summed by %s', async (first, last, period) => {
  expect(await read('water_use', { first, last })).toEqual(expected(first, last, period));
});

test('the default dates pick the period too', async () => {
  expect(await read('water_use')).toEqual(expected('2024-02-28', '2024-02-29', 'hour'));
  expect(await read('water_use', { first: '2024-01-01' })).toEqual(
    expected('2024-01-01', '2024-02-29', 'day'),
  );
});

test('a date that does not exist is refused', async () => {
  const { status, json } = await call('water_use', { first: '2023-02-29' });
  expect(status).toBe(400);
  expect(json.error).toContain('2023-02-29');
});
