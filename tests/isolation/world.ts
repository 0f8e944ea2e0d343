import { pipe, reads, removeFolder, sign, startGateway, writeFolder } from '../support/gateway.js';

/** In every row, file and secret that the tenant acme must not reach. No generated query holds it. */
export const MARK = 'zq7hidden';

const schema = (columns, engine) => `SCHEMA >\n    ${columns.join(',\n    ')}\n${engine}\n`;
const ndjson = (rows) => rows.map((row) => JSON.stringify(row)).join('\n');
const orders = (tenant, ids, note) =>
  ids.map((id) => ({
    tenant,
    id,
    note: note(id),
    amount: id * 10,
    tags: [note(id)],
    labels: { [note(id)]: note(id) },
  }));

function files(withOthers) {
  const others = (rows) => (withOthers ? rows : []);
  return {
    // Sorted by the secret column, so that index analysis meets other tenants' values first.
    'orders.datasource': `VERSION 1\n${schema(
      [
        'tenant String',
        'id UInt32',
        'note LowCardinality(String)',
        'amount UInt32',
        'tags Array(LowCardinality(String))',
        'labels Map(LowCardinality(String), LowCardinality(String))',
        'doubled UInt64 MATERIALIZED amount * 2',
      ],
      'ENGINE ReplacingMergeTree\nENGINE_SORTING_KEY note, tenant, id\nENGINE_SETTINGS index_granularity=2',
    )}`,
    'fixtures/orders.ndjson': ndjson([
      ...orders('acme', [1, 2, 3, 4], (id) => String(id * 11)),
      ...others([
        ...orders('globex', [1, 2, 5, 6, 7], (id) => `${id}${MARK}`),
        { tenant: 'globex', note: MARK },
      ]),
    ]),
    'people.datasource': schema(['tenant String', 'id UInt32', 'note LowCardinality(String)'], ''),
    'fixtures/people.ndjson': ndjson([
      ...orders('acme', [1, 2], String),
      ...others(orders('globex', [1, 9], () => MARK)),
    ]),
    'payroll.datasource': schema(['note String'], ''),
    'fixtures/payroll.ndjson': ndjson(others([{ note: MARK }])),
    'by_tenant.pipe': pipe(
      "%\nSELECT tenant, id, note FROM people WHERE tenant = {{String(tenant)}} AND {{tb_secret('KEY')}} != ''",
    ),
    'all_orders.pipe': pipe('SELECT tenant, id, note FROM orders FINAL'),
    'qualified_orders.pipe': pipe(
      'SELECT tenant, id, note FROM pipegate.orders WHERE id IN (SELECT id FROM orders__v1)',
    ),
    'any_table.pipe': pipe('%\nSELECT note FROM {{table(name)}}'),
    'existing_notes.pipe': pipe(
      "%\n{% if defined(go) %}SELECT note FROM {{table(go)}}{% else %}SELECT '' AS note{% end %}",
    ),
    'everyone.pipe': pipe('SELECT * FROM people'),
  };
}

export const ACME = [
  { type: 'DATASOURCES:READ', resource: 'orders', filter: "tenant = 'acme'" },
  reads('by_tenant', { tenant: 'acme' }),
  reads('all_orders'),
  reads('qualified_orders'),
];

/** Where the tenant is declared, the token has no filter and no fixed parameter, and no pipe has a condition on it. */
const DECLARED = {
  env: { PIPEGATE_TENANT_COLUMN: 'tenant' },
  files: { 'by_tenant.pipe': pipe('SELECT tenant, id, note FROM people') },
  token: (pipes) =>
    sign([...ACME.map(({ type, resource }) => ({ type, resource })), ...pipes.map((name) => reads(name))], {
      tenant: 'acme',
    }),
};

/** A gateway, with or without all that acme must not see. Each of `endpoints` is the SQL of a pipe. */
export async function startWorld(engine, withOthers = true, isDeclared = false, endpoints = []) {
  // In a branch, SQL that is wrong does not keep the project from loading.
  const pipes = endpoints.map((sql, at) => [
    `p${at}.pipe`,
    pipe(`%\n{% if defined(go) %}${sql}\n{% else %}SELECT 1{% end %}`),
  ]);
  const folder = writeFolder({ 'outside.csv': `${MARK}\n` });
  const gateway = await startGateway({
    files: { ...files(withOthers), ...(isDeclared && DECLARED.files), ...Object.fromEntries(pipes) },
    engine,
    env: { PIPEGATE_SECRET_KEY: MARK, ...(isDeclared && DECLARED.env) },
  });
  for (const sql of [
    `CREATE TABLE pipegate.existing ENGINE = Memory AS SELECT '${MARK}' AS note`,
    'CREATE DATABASE elsewhere',
    `CREATE TABLE elsewhere.notes ENGINE = Memory AS SELECT '${MARK}' AS note`,
    'CREATE TABLE pipegate.joined (id UInt8, note String) ENGINE = Join(ANY, LEFT, id)',
    `INSERT INTO pipegate.joined SELECT 1, '${MARK}'`,
  ]) {
    await gateway.engine.command({ sql });
  }
  const acme = isDeclared ? DECLARED.token([]) : sign(ACME);
  return {
    ...gateway,
    folder,
    sql: (q, token = acme) =>
      gateway.call('/v0/sql?tenant=globex', { method: 'POST', token, body: JSON.stringify({ q }) }),
    endpoint: (at, token = DECLARED.token([`p${at}`])) =>
      gateway.call(`/v0/pipes/p${at}.csv?go=1`, { token }),
    async stop() {
      await gateway.stop();
      removeFolder(folder);
    },
  };
}
