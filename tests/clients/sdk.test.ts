import {
  createClient,
  defineDatasource,
  defineEndpoint,
  defineMaterializedView,
  engine,
  node,
  p,
  Tinybird,
  t,
} from '@tinybirdco/sdk';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
// The package exports neither its generator nor the calls behind `tinybird pull`.
import {
  fetchAllResources,
  pullAllResourceFiles,
} from '../../node_modules/@tinybirdco/sdk/dist/api/resources.js';
import { generateDatasource } from '../../node_modules/@tinybirdco/sdk/dist/generator/datasource.js';
import { generatePipe } from '../../node_modules/@tinybirdco/sdk/dist/generator/pipe.js';
import { ADMIN_TOKEN, startGateway } from '../support/gateway.js';
import { allowOnlyGateway } from './only-gateway.js';

const UUID = '123e4567-e89b-42d3-a456-426614174000';

/** Template function, the SDK's validator, what is sent, and what comes back as text. */
const PARAMETERS = [
  ['String', p.string(), "it's, é & \\ 😀"],
  ['UUID', p.uuid(), UUID],
  ['Int8', p.int8(), -128],
  ['Int16', p.int16(), -32768],
  ['Int32', p.int32(), -2147483648],
  ['Int64', p.int64(), -9223372036854775808n],
  ['UInt8', p.uint8(), 255],
  ['UInt16', p.uint16(), 65535],
  ['UInt32', p.uint32(), 4294967295],
  ['UInt64', p.uint64(), 18446744073709551615n],
  ['Float32', p.float32(), 1.5],
  ['Float64', p.float64(), -1e-7],
  ['Boolean', p.boolean(), true, '1'],
  ['Date', p.date(), '2024-02-29'],
  ['DateTime', p.dateTime(), '2024-02-29 10:30:00'],
  ['DateTime64', p.dateTime64(), '2024-02-29 10:30:00.123'],
  ['Array', p.array(p.string()), ['a b', 'é'], "['a b','é']"],
];

const visits = defineDatasource('visits', {
  description: 'One row a visit',
  schema: {
    tenant: t.string().lowCardinality(),
    at: t.dateTime64(3),
    id: t.uuid(),
    bytes: t.uint64().codec('ZSTD(1)'),
    price: t.decimal(10, 2),
    referrer: t.string().nullable(),
    country: t.string().default('unknown'),
    paid: t.bool().default(false),
    kind: t.enum8('page', 'file'),
    tags: t.array(t.string()),
    labels: t.map(t.string(), t.string()),
  },
  engine: engine.mergeTree({ sortingKey: ['tenant', 'at'], partitionKey: 'toYYYYMM(at)' }),
});
const counts = defineDatasource('counts', {
  schema: { tenant: t.string(), n: t.uint64() },
  engine: engine.summingMergeTree({ sortingKey: ['tenant'], columns: ['n'] }),
});

const endpoint = (name, params, sql) =>
  defineEndpoint(name, { params, nodes: [node({ name: 'result', sql })], output: { text: t.string() } });

const datasources = { visits, counts };
const pipes = {
  counting: defineMaterializedView('counting', {
    datasource: counts,
    nodes: [node({ name: 'rows', sql: 'SELECT tenant, count() AS n FROM visits GROUP BY tenant' })],
  }),
  latest: endpoint(
    'latest',
    { tenant: p.string().required().describe('Whose "visits"'), limit: p.int32().optional(1) },
    'SELECT * FROM visits WHERE tenant = {{String(tenant)}} ORDER BY at DESC LIMIT {{Int32(limit)}}',
  ),
  shaped: endpoint(
    'shaped',
    { by: p.column().optional('tenant'), filter: p.json() },
    `{% set chosen = JSON(filter, '{}') %}\nSELECT {{column(by)}} AS value FROM visits WHERE tenant = {{String(chosen['tenant'])}} ORDER BY at`,
  ),
  ...Object.fromEntries(
    PARAMETERS.map(([type, value]) => [
      type,
      endpoint(`echo_${type}`, { value }, `SELECT toString({{${type}(value)}}) AS text`),
    ]),
  ),
};

const files = Object.fromEntries([
  ...Object.values(datasources)
    .map(generateDatasource)
    .map(({ name, content }) => [`${name}.datasource`, content]),
  ...Object.values(pipes)
    .map(generatePipe)
    .map(({ name, content }) => [`${name}.pipe`, content]),
]);

const visit = (tenant, at) => ({
  tenant,
  at,
  id: UUID,
  bytes: 18446744073709551615n,
  price: 12.5,
  referrer: null,
  kind: 'page',
  tags: ['x', 'y'],
  labels: new Map([['k', 'v']]),
});

describe('@tinybirdco/sdk, on the datafiles that it generates', () => {
  let served;
  let config;
  let tinybird;
  beforeAll(async () => {
    served = await startGateway({ files });
    config = { baseUrl: served.url, token: ADMIN_TOKEN };
    tinybird = new Tinybird({ ...config, datasources, pipes });
  });
  afterAll(() => served?.stop());
  allowOnlyGateway(() => served.url);

  it('ingests one row or many, and reads them back', async () => {
    expect(await tinybird.visits.ingest(visit('a', '2024-01-01 00:00:00.001'))).toEqual({
      successful_rows: 1,
      quarantined_rows: 0,
    });
    const batch = [
      visit('a', '2024-01-02 00:00:00.002'),
      visit('b', '2024-01-03 00:00:00'),
      visit('b', 'never'),
    ];
    expect(await tinybird.visits.ingestBatch(batch)).toEqual({ successful_rows: 2, quarantined_rows: 1 });
    const { data, meta } = await tinybird.latest.query({ tenant: 'a' });
    expect(data).toMatchObject([
      {
        at: '2024-01-02 00:00:00.002',
        price: 12.5,
        referrer: null,
        country: 'unknown',
        paid: false,
        tags: ['x', 'y'],
        labels: { k: 'v' },
      },
    ]);
    expect(meta[0]).toEqual({ name: 'tenant', type: 'LowCardinality(String)' });
  });

  it.each(PARAMETERS.map(([type, , value, text]) => ({ type, value, text: text ?? String(value) })))(
    'sends a parameter of type $type',
    async ({ type, value, text }) => {
      expect((await tinybird[type].query({ value })).data).toEqual([{ text }]);
    },
  );

  it('sends column and JSON parameters', async () => {
    expect((await tinybird.shaped.query({ by: 'country', filter: { tenant: 'b' } })).data).toEqual([
      { value: 'unknown' },
    ]);
  });

  it('runs SQL', async () => {
    expect((await tinybird.sql('SELECT sum(n) AS n FROM counts')).data).toEqual([{ n: 3 }]);
    expect((await tinybird.sql('SELECT DISTINCT toString(bytes) AS b FROM visits')).data).toEqual([
      { b: '18446744073709551615' },
    ]);
  });

  it('mints a JWT that holds its tenant in endpoints and SQL', async () => {
    const { token } = await createClient(config).tokens.createJWT({
      name: 'tenant b',
      expiresAt: new Date(Date.now() + 600_000),
      scopes: [
        { type: 'PIPES:READ', resource: 'latest', fixed_params: { tenant: 'b', limit: 5 } },
        { type: 'DATASOURCES:READ', resource: 'counts', filter: "tenant = 'b'" },
      ],
      limits: { rps: 100 },
    });
    const browser = createClient({ ...config, token });
    expect((await browser.query('latest', { tenant: 'a' })).data).toMatchObject([{ tenant: 'b' }]);
    expect((await browser.sql('SELECT tenant FROM counts')).data).toEqual([{ tenant: 'b' }]);
    await expect(browser.query('shaped')).rejects.toMatchObject({ statusCode: 403 });
  });

  it("throws the gateway's message", async () => {
    await expect(tinybird.latest.query({})).rejects.toMatchObject({
      statusCode: 400,
      message: expect.stringContaining('tenant'),
    });
  });

  it('reads the descriptions back', async () => {
    const found = await fetchAllResources(config);
    const named = (name) => [...found.pipes, ...found.datasources].find((each) => each.name === name);
    expect(named('latest').params).toEqual([
      { name: 'tenant', type: 'String', required: true, description: 'Whose "visits"' },
      { name: 'limit', type: 'Int32', required: false, default: 1 },
    ]);
    expect(named('latest').output_columns).toEqual((await tinybird.latest.query({ tenant: 'a' })).meta);
    expect(named('counting')).toMatchObject({ type: 'materialized', materialized: { datasource: 'counts' } });
    expect(named('visits').engine).toMatchObject({
      type: 'MergeTree',
      sorting_key: 'tenant, at',
      partition_key: 'toYYYYMM(at)',
    });
    expect(named('counts').engine).toMatchObject({ type: 'SummingMergeTree', summing_columns: 'n' });
  });

  it('pulls the very files that it generated', async () => {
    const pulled = Object.values(await pullAllResourceFiles(config)).flat();
    expect(Object.fromEntries(pulled.map(({ filename, content }) => [filename, content]))).toEqual(files);
  });
});
