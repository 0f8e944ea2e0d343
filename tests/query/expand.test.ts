import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { buildProject } from '../../src/project/build/build.js';
import { cascadedParameters } from '../../src/project/cascade.js';
import { expandNode } from '../../src/query/plan/expand.js';
import { pipe, startGateway } from '../support/gateway.js';

const nodes = (...pairs) =>
  `${pairs.map(([name, sql]) => `NODE ${name}\nSQL >\n    ${sql}\n`).join('')}TYPE endpoint\n`;
const helper = (sql) => pipe(sql, '');
const chain = (length) =>
  Object.fromEntries(
    Array.from({ length }, (_, level) => [
      `level_${level}.pipe`,
      pipe(`%\nSELECT n + {{Int32(step)}} AS n FROM ${level ? `level_${level - 1}` : '(SELECT 0 AS n)'}`),
    ]),
  );

function build(files) {
  const { project, problems } = buildProject(new Map(Object.entries(files)));
  expect(problems.filter((problem) => problem.severity === 'error')).toEqual([]);
  return project;
}

function expand(files, name, parameters = {}) {
  const project = build(files);
  const start = project.pipes.get(name);
  const context = {
    project,
    database: 'db',
    secrets: new Map(),
    parameters: new Map(Object.entries(parameters)),
  };
  return expandNode(start, start.output, context);
}

describe('on ClickHouse', () => {
  const long = Array.from({ length: 120 }, (_, at) => [
    `n${at}`,
    at ? `SELECT n + 1 AS n FROM n${at - 1}` : 'SELECT 1 AS n',
  ]);
  const cases = {
    both_names: [
      pipe('SELECT totals.id AS a, t.id AS b FROM totals t WHERE totals.id = 2'),
      [{ a: 2, b: 2 }],
    ],
    alias_like_pipe: [pipe('SELECT count() AS totals FROM totals'), [{ totals: 2 }]],
    self_join: [pipe('SELECT count() AS n FROM totals JOIN totals AS u ON totals.id < u.id'), [{ n: 1 }]],
    in_name: [pipe('SELECT count() AS n FROM numbers(9) WHERE number IN totals'), [{ n: 2 }]],
    own_with: [pipe('WITH totals AS (SELECT 7 AS id) SELECT id FROM totals'), [{ id: 7 }]],
    with_above_reader: [pipe('WITH items AS (SELECT 7 AS id) SELECT sum(id) AS n FROM totals'), [{ n: 3 }]],
    versioned: [pipe('SELECT max(items__v3.id) AS n FROM items__v3 FINAL'), [{ n: 2 }]],
    bracketed_union: [
      nodes(['u', '(SELECT 1 AS n) UNION ALL (SELECT 2); -- end'], ['s', 'SELECT sum(n) AS n FROM u']),
      [{ n: 3 }],
    ],
    private_nodes: [
      nodes(['result', 'SELECT 10 AS n'], ['top', 'SELECT sum(id + n) AS n FROM totals, result']),
      [{ n: 23 }],
    ],
    many_nodes: [nodes(...long), [{ n: 120 }]],
  };
  let gateway;
  beforeAll(async () => {
    gateway = await startGateway({
      files: {
        'items.datasource':
          'VERSION 3\nSCHEMA >\n  id UInt8\nENGINE ReplacingMergeTree\nENGINE_SORTING_KEY id',
        'fixtures/items.ndjson': '{"id":1}\n{"id":2}',
        'totals.pipe': helper("SELECT id FROM items -- it's the last line"),
        ...chain(50),
        ...Object.fromEntries(Object.entries(cases).map(([name, [text]]) => [`${name}.pipe`, text])),
      },
    });
  });
  afterAll(() => gateway.stop());

  test.each(Object.keys(cases))('%s', async (name) => {
    const { json } = await gateway.call(`/v0/pipes/${name}.json`);
    expect(json.data ?? json).toEqual(cases[name][1]);
  });

  test('a parameter reaches all of fifty nested pipes', async () => {
    const { json } = await gateway.call('/v0/pipes/level_49.json?step=3');
    expect(json.data ?? json).toEqual([{ n: 150 }]);
  });
});

test('a cycle is reported with its path', () => {
  const files = {
    'a.pipe': pipe('SELECT * FROM b'),
    'b.pipe': helper('SELECT * FROM c'),
    'c.pipe': helper('SELECT * FROM b'),
  };
  expect(() => expand(files, 'a')).toThrow('cycle: b.result -> c.result -> b.result');
});

test('pipes nested past the limit are refused', () => {
  expect(() => expand(chain(51), 'level_50', { step: '1' })).toThrow('limit of 50');
});

test('nodes that each read the last twice stop at the size limit', () => {
  const doubling = Array.from({ length: 60 }, (_, at) => [
    `n${at}`,
    at ? `SELECT 1 FROM n${at - 1} a, n${at - 1} b` : 'SELECT 1',
  ]);
  expect(() => expand({ 'wide.pipe': nodes(...doubling) }, 'wide')).toThrow('larger than the limit');
});

const branching = {
  'daily.pipe': helper('%\nSELECT {{Int8(day)}}'),
  'hourly.pipe': helper('%\nSELECT {{Int8(hour)}}'),
  'unread.pipe': helper('%\nSELECT {{Int8(other)}}'),
  'pick.pipe': pipe(
    "%\n{% if stop %}{{error('stopped')}}{% end %}SELECT 1 AS unread FROM {% if fine %} hourly {% else %} daily {% end %}",
  ),
};

test('only the branch that is read is rendered, after the reader', () => {
  expect(expand(branching, 'pick', { day: '4' }).sql).toContain("toInt8('4')");
  expect(() => expand(branching, 'pick', { stop: '1' })).toThrow('stopped');
});

test("a pipe's parameters are those of every branch that it may read", () => {
  const project = build(branching);
  expect([...cascadedParameters(project, project.pipes.get('pick')).keys()].sort()).toEqual([
    'day',
    'fine',
    'hour',
    'stop',
  ]);
});

test.each(['FROM {{table(t)}}', 'FROM {{column(t)}}', 'WHERE 1 IN {{column(t)}}'])(
  'a parameter in "%s" cannot lead to another database',
  (clause) => {
    const files = { 'any.pipe': pipe(`%\nSELECT 1 ${clause}`) };
    expect(() => expand(files, 'any', { t: 'system.users' })).toThrow('A parameter cannot name');
  },
);

test.each([
  ['a comment has its words', 'SELECT 1 FROM {{table(t)}} -- system processes'],
  ['a comment has its name', 'SELECT 1 FROM {{table(t)}} /* `system`.`processes` */'],
  ['the node reads it elsewhere', 'SELECT (SELECT count() FROM system.processes) FROM {{table(t)}}'],
  ['a description has its name', 'SELECT 1 FROM {{column(t, description="system.processes")}}'],
])('a parameter cannot name a table of another database because %s', (_, sql) => {
  const files = { 'any.pipe': pipe(`%\n${sql}`) };
  expect(() => expand(files, 'any', { t: 'system.processes' })).toThrow('A parameter cannot name');
});

test.each([
  "SELECT 1 FROM {{table('other.a')}}",
  "{% if t in ['other.a', 'other.b'] %}SELECT 1 FROM {{table(t)}}{% end %}",
  "SELECT 1 FROM other.{{table('a' if defined(t) else 'b')}}",
  'SELECT {{column(t)}} FROM `other`.`a`',
])('its author can: %s', (sql) => {
  expect(expand({ 'any.pipe': pipe(`%\n${sql}`) }, 'any', { t: 'other.a' }).outsideTables).toEqual([
    { database: 'other', table: 'a' },
  ]);
});
