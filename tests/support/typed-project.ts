import { pipe } from './gateway.js';

/** By column: an expression of each kind of type. */
const EXPRESSIONS = {
  small: 'toInt8(-1)',
  wide: 'toUInt256(7)',
  nan: '0 / 0',
  half: 'toBFloat16(1.5)',
  money: 'toDecimal128(1.25, 2)',
  yes: 'true',
  fixed: "toFixedString('ab', 2)",
  day: "toDate32('2024-01-02')",
  moment: "toDateTime64(0, 3, 'Asia/Tokyo')",
  clock: "CAST('10:00:00', 'Time')",
  span: 'toIntervalDay(2)',
  id: 'generateUUIDv4()',
  address: "toIPv6('::1')",
  nothing: 'NULL',
  empty: '[]',
  label: "CAST(NULL, 'LowCardinality(Nullable(String))')",
  side: `CAST(NULL, 'Nullable(Enum8(\\'buy\\' = 1, \\'se"ll\\' = -2))')`,
  lists: '[[1, NULL]]',
  pair: "(1, 'a')",
  named: "CAST((1, 'a'), 'Tuple(n UInt8, `a b` String)')",
  nested: "CAST([(1, 'a')], 'Nested(n UInt8, s String)')",
  counts: 'map(1, [2])',
  either: "CAST('a', 'Variant(String, Array(UInt8))')",
  neither: "CAST(NULL, 'Variant(String, Array(UInt8))')",
  anything: "CAST(1, 'Dynamic')",
  document: `CAST('{"a": 1}', 'JSON(a UInt8)')`,
  area: "CAST([[(0, 0), (1, 1)]], 'Polygon')",
  total: 'sumSimpleState(1)',
  state: 'countState()',
  '`odd "name" */ \\n`': '1',
  ['__proto__']: '1',
};

const columns = Object.entries(EXPRESSIONS).map(([name, expression]) => `${expression} AS ${name}`);

/** Endpoints with every kind of column and parameter. */
export const typedProject = {
  'every_type.pipe': `DESCRIPTION >\n    Ends */ export const leaked = 1; /* here\n    @ts-expect-error\n\n${pipe(`SELECT ${columns.join(',\n')}`)}`,
  'helper.pipe': pipe('%\nSELECT {{String(tenant)}} AS tenant', ''),
  'other.pipe': pipe('%\nSELECT {{String(elsewhere)}} AS tenant', ''),
  'search.pipe': pipe(`%
{% if not defined(region) %}{{error('region is missing')}}{% end %}
{% if not defined(floor) %}{% set floor = 1 %}{% end %}
SELECT tenant, {{Int32(floor)}} AS floor, {{UInt8(top, '10', required=True, description='How many')}} AS top,
  {% if defined(since) %} {{DateTime(since)}} {% else %} '' {% end %} AS since,
  {% if Boolean(loud, False) %} upper({{String(word)}}) {% else %} {{word}} {% end %} AS word,
  {{Array(sides, 'String', 'buy,sell', enum=['buy', 'sell'])}} AS sides,
  {{Int64(id, defined=False) or 0}} AS id, {{len(JSON(filters))}} AS filters
FROM helper
{% if defined(both) %} UNION ALL SELECT tenant, 0, 0, '', '', [], 0, 0 FROM other {% end %}`),
  'shifting.pipe': pipe(`%
SELECT {% if by == 'name' %} 'a' {% else %} 1 {% end %} AS key {% if defined(more) %}, 2 AS extra {% end %}`),
  'relayed.pipe': pipe('%\nSELECT * FROM helper', ''),
  'forked.pipe': pipe(`%
SELECT {% if way == 'broken' %} absent {% else %} tenant {% end %} FROM
  {% if way == 'near' %} helper {% elif way == 'far' %} relayed {% else %} helper AS h {% end %}
  LEFT JOIN other USING tenant`),
  'chosen.pipe': pipe("%\nSELECT {{column(pick, 'a')}}, 3 AS c FROM (SELECT 1 AS a, 'x' AS b)"),
  'unknowable.pipe': pipe('%\nSELECT {{column(pick)}} FROM (SELECT 1 AS a)'),
};
