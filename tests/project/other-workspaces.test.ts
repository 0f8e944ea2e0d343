import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { expandNode } from '../../src/query/plan/expand.js';
import { pipe, startGateway } from '../support/gateway.js';
import { build, NODE } from './samples.js';

const TABLE = 'SCHEMA >\n  id UInt8\n';
const MIGRATION = 'NODE n\nSQL >\n  SELECT id FROM v1_0_2.orders\n';

describe('names that Tinybird qualifies', () => {
  let gateway;
  beforeAll(async () => {
    gateway = await startGateway({
      files: {
        'orders.datasource': TABLE,
        'vendor/sales/datasources/orders.datasource': TABLE,
        'vendor/sales/datasources/shops.datasource': TABLE,
        'fixtures/orders.ndjson': '{"id":1}',
        'fixtures/sales__orders.ndjson': '{"id":2}',
        'fixtures/shops.ndjson': '{"id":3}',
        'own.pipe': pipe('SELECT id FROM orders'),
        'taken.pipe': pipe('SELECT orders.id FROM sales.orders'),
        'shared.pipe': pipe('SELECT id FROM sales.shops'),
        'release.pipe': pipe('SELECT id FROM v0_0_1.orders'),
        'migrate.pipe': `${MIGRATION}TYPE materialized\nDATASOURCE orders`,
        'totals.pipe':
          'NODE n\nSQL >\n  SELECT sumState(id) AS total FROM orders\nTYPE materialized\nENGINE AggregatingMergeTree\nENGINE_SORTING_KEY tuple()',
        'unstored.pipe': pipe('SELECT sumMerge(total) AS id FROM totals'),
        'stale.pipe': 'NODE n\nSQL >\n  SELECT id FROM gone\nTYPE copy\nTARGET_DATASOURCE orders',
      },
    });
  }, 120_000);
  afterAll(() => gateway.stop());

  it.each([
    ['own', 1],
    ['taken', 2],
    ['shared', 3],
    ['release', 1],
    ['unstored', 1],
  ])('serves %s', async (name, id) => {
    const { json } = await gateway.call(`/v0/pipes/${name}.json`);
    expect(json.data ?? json).toEqual([{ id }]);
  });
});

it.each(['sales.shops', 'v1_0_0.shops'])("puts a token's filter on %s", (table) => {
  const { project, pipe: start } = build({
    'vendor/sales/shops.datasource': TABLE,
    'p.pipe': pipe(`SELECT id FROM ${table}`),
  });
  const { sql } = expandNode(start, start.output, {
    project,
    database: 'db',
    parameters: new Map(),
    secrets: new Map(),
    restrictions: {
      fixedParameters: () => new Map(),
      filters: (name) => (name === 'shops' ? ['id = 7'] : []),
    },
  });
  expect(sql).toMatch(/FROM `db`\.`shops` WHERE \(\s*id = 7/);
});

it.each([
  [`${MIGRATION}TYPE materialized\nDATASOURCE orders`, 'this pipe writes nothing'],
  [`${MIGRATION}TYPE copy\nTARGET_DATASOURCE orders`, 'this pipe writes nothing'],
  [`${NODE}TYPE materialized\nENGINE MergeTree`, 'nothing is stored'],
])('neither runs nor publishes %j', (text, warning) => {
  const built = build({ 'orders.datasource': TABLE, 'p.pipe': text });
  expect(built.pipe.role).toEqual({ type: 'default' });
  expect(built.problems).toEqual([expect.stringMatching(`warning: .*${warning}`)]);
});
