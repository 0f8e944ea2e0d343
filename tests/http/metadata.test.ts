import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { engineKinds, pipe, reads, sign, startGateway } from '../support/gateway.js';
import { tokenWith } from './deploying.js';

const SECRET = 'the-value-of-the-secret';
const TIME = expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{6}$/);

const files = {
  'orders.datasource': `DESCRIPTION Every order
SCHEMA >
    tenant String \`json:$.tenant\`,
    amount UInt64 \`json:$.amount\` CODEC(ZSTD(1)),
    note Nullable(String) \`json:$.note\` DEFAULT 'inner_default',
    doubled DEFAULT amount * 2

ENGINE MergeTree
ENGINE_SORTING_KEY "tenant, amount"
`,
  'fixtures/orders.ndjson': '{"tenant":"a","amount":1}\n{"tenant":"b","amount":2}\n',
  'topic.datasource': 'SCHEMA >\n    id String\n\nINCLUDE "kafka.incl"\n',
  'kafka.incl': 'KAFKA_TOPIC t\nKAFKA_SECRET inline-password\n',
  'named.datasource': 'SCHEMA >\n    id String\n\nKAFKA_SECRET {{ tb_secret("KEY") }}\n',
  'inner_orders.pipe': pipe(
    `%\nSELECT * FROM orders WHERE tenant = {{String(tenant)}} AND amount >= {{Int32(least, 0, description='Smallest')}}`,
    '',
  ),
  'totals.pipe': `DESCRIPTION Totals
NODE inner_node
SQL >
    SELECT tenant, amount FROM inner_orders

NODE total
SQL >
    %
    SELECT (tenant, 1)::Tuple(t String, n UInt8) AS pair, sum(amount) AS total
    FROM inner_node GROUP BY tenant LIMIT {{Int32(top, 10)}}

TYPE endpoint
`,
  'keyed.pipe': pipe(`%\nSELECT {{tb_secret('KEY')}}, hex({{tb_secret('KEY')}}) FROM orders`),
  'defaulted.pipe': pipe(`%\nSELECT length({{tb_secret('OTHER', 'inline-password')}}) AS n`),
  'shapeless.pipe': pipe('%\nSELECT {{column(wanted)}} FROM orders'),
  'counting.pipe': pipe(
    'SELECT tenant, count() AS n FROM orders GROUP BY tenant',
    'TYPE materialized\nDATASOURCE counts\nENGINE SummingMergeTree\nENGINE_SORTING_KEY tenant',
  ),
};

const tenant = sign([reads('totals', { tenant: 'a' })]);
const filtered = sign([{ type: 'DATASOURCES:READ', resource: 'orders', filter: "tenant = 'a'" }]);

describe.each(engineKinds.filter(({ skip }) => !skip))('metadata on the $engine engine', ({ engine }) => {
  let served;
  beforeAll(async () => {
    served = await startGateway({ files, engine, env: { PIPEGATE_SECRET_KEY: SECRET } });
  });
  afterAll(() => served?.stop());

  const get = async (path, token) => (await served.call(path, { token })).json;

  /** A JWT cannot carry a scope over the whole workspace. */
  async function callWith(scope, path) {
    return served.call(path, { token: await tokenWith(served, scope) });
  }

  it('asks ClickHouse once for the columns of a pipe, however many callers ask', async () => {
    const query = vi.spyOn(served.engine, 'query');
    await Promise.all([get('/v0/pipes/totals'), get('/v0/pipes/totals', tenant), get('/v0/pipes')]);
    await get('/v0/pipes/totals');
    expect(query.mock.calls.filter(([{ sql }]) => sql.includes('AS pair'))).toHaveLength(1);
    query.mockRestore();
  });

  it('lists every pipe to an admin, even one that cannot be described', async () => {
    const { pipes } = await get('/v0/pipes/');
    const byName = Object.fromEntries(pipes.map((each) => [each.name, each]));
    expect(pipes).toHaveLength(6);
    expect(byName.totals).toEqual({
      id: expect.stringMatching(/^t_[\da-f]{32}$/),
      name: 'totals',
      description: 'Totals',
      type: 'endpoint',
      endpoint: byName.totals.nodes[1].id,
      url: `${served.url}/v0/pipes/totals.json`,
      parent: null,
      created_at: TIME,
      updated_at: TIME,
      nodes: expect.any(Array),
    });
    expect(byName.counting).toMatchObject({ type: 'materialized', endpoint: null });
    expect(byName.shapeless.nodes[0].params).toMatchObject([{ name: 'wanted' }]);
    expect(byName.shapeless.nodes[0]).not.toHaveProperty('columns');
  });

  it('gives exactly the attributes asked for', async () => {
    const { pipes } = await get('/v0/pipes?attrs=name,nodes,unknown&node_attrs=name&dependencies=true');
    expect(pipes.find(({ name }) => name === 'totals')).toEqual({
      name: 'totals',
      url: expect.any(String),
      unknown: null,
      nodes: [
        { name: 'inner_node', dependencies: ['inner_orders'] },
        { name: 'total', dependencies: ['inner_node'] },
      ],
    });
  });

  it('gives an admin the details by name or id, and the datafile', async () => {
    const detail = await get('/v0/pipes/totals');
    expect(detail).toMatchObject({ content: files['totals.pipe'], path: 'totals.pipe' });
    expect(detail.nodes[0]).toMatchObject({ sql: 'SELECT tenant, amount FROM inner_orders', params: [] });
    expect(await get(`/v0/pipes/${detail.id}`)).toEqual(detail);
    expect((await served.call('/v0/pipes/totals.pipe')).text).toBe(files['totals.pipe']);
    expect((await get('/v0/pipes/counting')).materialized_datasource).toBe('counts');
  });

  it('shows a tenant how to call its pipes, and nothing of how they are written', async () => {
    const { pipes } = await get('/v0/pipes?dependencies=true', tenant);
    expect(pipes).toHaveLength(1);
    expect(pipes[0].nodes).toHaveLength(1);
    expect(pipes[0].nodes[0].params).toEqual([
      { name: 'top', type: 'Int32', default: 10, required: false },
      { name: 'least', type: 'Int32', default: 0, required: false, description: 'Smallest' },
    ]);
    expect(pipes[0].nodes[0].columns).toEqual([
      { name: 'pair', type: 'Tuple(t String, n UInt8)' },
      { name: 'total', type: 'UInt64' },
    ]);
    for (const path of ['', '/totals', '?attrs=content,path,nodes&node_attrs=sql,dependencies']) {
      const { status, text } = await served.call(`/v0/pipes${path}`, { token: tenant });
      expect([status, text]).toEqual([200, expect.not.stringMatching(/SELECT|inner_|orders/)]);
    }
  });

  it.each([
    ['/v0/pipes/*', 'keyed'],
    ['/v0/pipes/*.pipe', 'keyed'],
    ['/v0/pipes/*/explain', 'totals'],
    ['/v0/pipes/totals/nodes/*/explain', 'total'],
    ['/v0/datasources/*', 'orders'],
    ['/v0/datasources/*.datasource', 'orders'],
  ])('answers a token with no scope alike at %s, whether it exists or not', async (path, name) => {
    const real = await served.call(path.replace('*', name), { token: tenant });
    const absent = await served.call(path.replace('*', 'absent'), { token: tenant });
    expect([real.status, absent.status, real.text]).toEqual([403, 403, absent.text]);
    expect((await served.call(path.replace('*', 'absent'))).status).toBe(404);
    expect((await served.call(path.replace('*', name), { token: '' })).status).toBe(403);
  });

  it('words its 404s as clients expect', async () => {
    expect(await get('/v0/pipes/absent')).toEqual({
      error: "Pipe 'absent' not found",
      code: 'pipe_not_found',
    });
    expect(await get('/v0/datasources/absent')).toEqual({
      error: 'Data Source "absent" does not exist',
      code: 'datasource_not_found',
    });
  });

  it('keeps datafiles from tokens that only read the data', async () => {
    expect((await served.call('/v0/pipes/totals.pipe', { token: tenant })).status).toBe(403);
    expect((await served.call('/v0/datasources/orders.datasource', { token: filtered })).status).toBe(403);
  });

  it('explains a pipe or a node with the parameters given', async () => {
    const whole = await get('/v0/pipes/totals/explain?tenant=a&top=3');
    expect(whole.debug_query).toMatch(/tenant = 'a'.*LIMIT .*3/s);
    expect(whole.query_explain).toContain('ReadFromMergeTree');
    const node = await get('/v0/pipes/totals/nodes/inner_node/explain?tenant=a');
    expect(node.debug_query).toMatch(/^SELECT tenant, amount FROM \(/);
    expect((await get('/v0/pipes/totals/explain')).error).toContain('tenant');
    expect((await callWith('WORKSPACE:READ_ALL', '/v0/pipes/totals/explain?tenant=a')).status).toBe(200);
    expect((await callWith('PIPES:CREATE', '/v0/pipes/totals/explain?tenant=a')).status).toBe(403);
  });

  it('never gives ClickHouse a secret to repeat', async () => {
    const hex = Buffer.from(SECRET).toString('hex');
    for (const path of ['pipes/keyed', 'pipes/keyed/explain', 'datasources/named.datasource']) {
      const { status, text } = await served.call(`/v0/${path}`);
      expect([status, text]).toEqual([200, expect.not.stringMatching(new RegExp(`${SECRET}|${hex}`, 'i'))]);
    }
    expect((await get('/v0/pipes/keyed')).nodes[0].columns).toHaveLength(2);
    expect((await get('/v0/pipes/keyed/explain')).query_explain).toContain('ReadFromMergeTree');
  });

  it.each([
    ['WORKSPACE:READ_ALL', 'datasources/named.datasource', 200],
    ['WORKSPACE:READ_ALL', 'datasources/topic.datasource', 403],
    ['WORKSPACE:READ_ALL', 'pipes/defaulted.pipe', 403],
    ['ADMIN', 'datasources/topic.datasource', 200],
    ['ADMIN', 'datasources/counts.datasource', 404],
    ['PIPES:CREATE', 'pipes/totals.pipe', 200],
    ['PIPES:CREATE', 'datasources/orders.datasource', 403],
    ['DATASOURCES:CREATE', 'datasources/orders.datasource', 200],
    ['WORKSPACE:DEPLOY', 'pipes/totals.pipe', 200],
  ])('answers %s at %s with %i', async (scope, path, status) => {
    expect((await callWith(scope, `/v0/${path}`)).status).toBe(status);
  });

  it('keeps inline credentials out of listings, except for an admin', async () => {
    const path = '/v0/pipes?attrs=content,nodes';
    expect((await callWith('WORKSPACE:READ_ALL', path)).text).not.toContain('inline-password');
    expect((await served.call(path)).text).toContain('inline-password');
  });

  it('lists datasources in one shape and details them in another', async () => {
    const listed = (await get('/v0/datasources')).datasources.find(({ name }) => name === 'orders');
    expect(listed).toMatchObject({ type: 'ndjson', statistics: { row_count: 2 }, quarantine_rows: 0 });
    expect(listed.used_by.map(({ name }) => name).sort()).toEqual([
      'counting',
      'inner_orders',
      'keyed',
      'shapeless',
    ]);
    expect(listed.engine).toEqual({
      engine: 'MergeTree',
      engine_sorting_key: 'tenant, amount',
      engine_partition_key: '',
      engine_primary_key: null,
    });
    expect(listed.columns[2]).toEqual({
      name: 'note',
      type: 'Nullable(String)',
      codec: null,
      default_value: "DEFAULT 'inner_default'",
      jsonpath: '$.note',
      nullable: true,
      normalized_name: 'note',
    });
    expect(listed.columns[3].type).toBe('UInt64');
    const detail = await get(`/v0/datasources/${listed.id}`);
    expect(detail.schema.columns).toEqual(listed.columns);
    expect(detail.schema.sql_schema).toContain('`amount` UInt64 `json:$.amount` CODEC(ZSTD(1))');
    expect(detail.engine.engine_full).toBe('MergeTree() ORDER BY (tenant, amount)');
  });

  it('tells a filtered token the columns, but nothing of the whole table or its readers', async () => {
    const { datasources } = await get('/v0/datasources', filtered);
    expect(datasources).toHaveLength(1);
    for (const seen of [datasources[0], await get('/v0/datasources/orders', filtered)]) {
      expect(seen).toMatchObject({
        statistics: { bytes: null, row_count: null },
        quarantine_rows: null,
        used_by: [],
      });
      expect(JSON.stringify(seen)).not.toContain('inner_');
    }
    const unfiltered = sign([{ type: 'DATASOURCES:READ', resource: 'orders' }]);
    expect((await get('/v0/datasources/orders', unfiltered)).statistics.row_count).toBe(2);
    const appender = sign([{ type: 'DATASOURCES:APPEND', resource: 'orders' }]);
    expect(await get('/v0/datasources', appender)).toEqual({ datasources: [] });
  });

  it.each(['/v0/workspace', '/v1/workspace'])('describes the workspace at %s', async (path) => {
    const workspace = await get(path);
    expect(Object.keys(workspace)).toEqual(['id', 'name', 'user_id', 'user_email', 'scope', 'main']);
    expect(workspace.id).toBe(served.gateway.services.workspaceId);
    expect((await served.call(path, { token: tenant })).status).toBe(403);
  });
});
