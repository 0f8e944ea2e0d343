import { beforeAll, expect, test } from 'vitest';
import { pipe } from '../support/gateway.js';
import { serve, sumBy } from './client.js';

const { append, call, read } = serve({
  'parcels.datasource': `SCHEMA >
    carrier LowCardinality(String) \`json:$.route.carrier\` DEFAULT 'none',
    city String \`json:$.route.city\`,
    zone UInt8 \`json:$.zone\`,
    labels Array(String) \`json:$.labels[:]\` DEFAULT [],
    grams UInt32 \`json:$.grams\`

ENGINE MergeTree
ENGINE_SORTING_KEY city
`,
  'weight.pipe': pipe(`%
{% if defined(split) and split not in ['carrier', 'city', 'zone'] %}
  {{ error('Split by carrier, city or zone') }}
{% end %}
SELECT toString({{column(split, 'city')}}) AS slice, sum(grams) AS grams
FROM parcels
WHERE 1
  {% if defined(cities) and cities != [''] %} AND city IN {{Array(cities)}} {% end %}
  {% if defined(carriers) %} AND carrier IN {{Array(carriers, 'String')}} {% end %}
  {% if defined(zones) %} AND zone NOT IN {{Array(zones, 'UInt8')}} {% end %}
  {% if defined(labelled) %} AND hasAll(labels, {{Array(labelled, 'String')}}) {% end %}
GROUP BY slice ORDER BY slice`),
});

const parcels = Array.from({ length: 420 }, (_, n) => ({
  route: {
    carrier: ['air', 'rail', undefined][n % 3],
    city: ["L'Aquila", 'São Paulo', 'Oslo', '東京', 'Accra'][n % 5],
  },
  zone: n % 7,
  labels: [undefined, ['cold'], ['fragile', 'cold'], ['fragile']][n % 4],
  grams: 100 + n * 3,
}));
const flat = parcels.map(({ route, labels = [], ...rest }) => ({
  ...rest,
  labels,
  city: route.city,
  carrier: route.carrier ?? 'none',
}));

beforeAll(() => append('parcels', parcels));

test.each([
  [{}, () => true],
  [{ split: 'zone' }, () => true],
  [{ cities: 'Oslo' }, ({ city }) => city === 'Oslo'],
  [{ cities: "L'Aquila,東京,Nowhere", split: 'carrier' }, ({ city }) => ["L'Aquila", '東京'].includes(city)],
  [{ carriers: 'none,air', zones: '0,6' }, ({ carrier, zone }) => carrier !== 'rail' && zone % 6 !== 0],
  [{ labelled: 'cold,fragile', split: 'zone' }, ({ labels }) => labels.length === 2],
  [{ cities: "Oslo') OR ('1' = '1" }, () => false],
])('the filters %j keep the rows that they name', async (parameters, keeps) => {
  const sums = sumBy(
    flat.filter(keeps),
    (row) => String(row[parameters.split ?? 'city']),
    (row) => row.grams,
  );
  expect(await read('weight', parameters)).toEqual(sums.map(([slice, grams]) => ({ slice, grams })));
});

test.each(['grams', 'city, grams'])(
  'error() refuses to split by "%s", in the words of the pipe',
  async (split) => {
    const { status, json } = await call('weight', { split });
    expect([status, json.error]).toEqual([400, 'Split by carrier, city or zone']);
  },
);

test('an element of the wrong type is refused', async () => {
  const { status, json } = await call('weight', { zones: '1,north' });
  expect([status, json.error]).toEqual([400, expect.stringContaining('north')]);
});
