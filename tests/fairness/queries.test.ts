import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { ADMIN_TOKEN, engineKinds, pipe, reads, sign, startGateway } from '../support/gateway.js';

const files = {
  'events.datasource': 'SCHEMA >\n    n UInt64\n',
  'one.pipe': pipe('SELECT 1 AS n'),
  'slow.pipe': pipe(
    '%\nSELECT sum(sleepEachRow(0.1)) + {{UInt32(n, 0)}} AS slow FROM numbers({{UInt32(tenths)}}) SETTINGS max_block_size = 1',
  ),
  'stuck.pipe': pipe(
    '%\nSELECT arrayLevenshteinDistance(range({{UInt32(n, 1)}}), range(1, {{UInt32(n, 1)}} + 1)) AS stuck',
  ),
  'fill.pipe': pipe(
    '%\nSELECT length(groupArray(number)) + sleep({{UInt8(seconds, 0)}}) AS n FROM numbers({{UInt64(rows, 1)}})',
    'TYPE copy\nTARGET_DATASOURCE events',
  ),
};
const APPEND = { type: 'DATASOURCES:APPEND', resource: 'events' };
const tracker = sign([APPEND], { name: 'tracker' });
const reader = (name) =>
  sign(
    ['one', 'slow', 'stuck'].map((each) => reads(each)),
    { name },
  );
const STUCK = 'SELECT arrayLevenshteinDistance(range(300000), range(1, 300001))';

async function open(env, engine) {
  const gateway = await startGateway({ files, env, engine });
  onTestFinished(() => gateway.stop());
  const sql = (q, token) => gateway.call('/v0/sql', { method: 'POST', token, body: JSON.stringify({ q }) });
  return { ...gateway, sql };
}

test('a token with no read scope runs simple SQL within a small budget, and nothing else', async () => {
  const { sql } = await open();
  for (const simple of [
    'SELECT 1',
    'select 1 + 1 as two format JSON',
    "SELECT version(), now(), 'ok' AS status",
    'SELECT count() FROM numbers(10)',
    'SELECT * FROM system.one',
  ])
    expect((await sql(simple, tracker)).status, simple).toBe(200);
  const chain = Array.from({ length: 8 }, (_, n) => `(a${n}, a${n}) AS a${n + 1}`);
  for (const costly of [
    STUCK,
    `SELECT 1 AS a0, ${chain}`,
    "SELECT 'aaaa' LIKE '%a%a%'",
    `SELECT '${'x'.repeat(1000)}'`,
    '%\nSELECT 1{% for _ in range(1000) %} + 1{% end %}',
    'SELECT sleep(1)',
    `${'SELECT concat(*,*,*,*) FROM ('.repeat(13)}SELECT 'a'${')'.repeat(13)}`,
  ])
    expect((await sql(costly, tracker)).json.code, costly).toBe('sql_not_allowed');
  const endless = await sql(
    'SELECT sum(number) FROM system.numbers SETTINGS max_execution_time = 9',
    tracker,
  );
  expect(endless.json.error).toContain('longer than 1 s');
});

test('PIPEGATE_CALLER_SQL=off closes SQL to all but admins, and leaves endpoints open', async () => {
  const { sql, call } = await open({ PIPEGATE_CALLER_SQL: 'off' });
  const token = reader('a');
  for (const reply of [
    await sql('SELECT 1', token),
    await call('/v0/pipes/one.json?q=SELECT * FROM _', { token }),
  ])
    expect([reply.status, reply.json.error]).toEqual([403, expect.stringContaining('PIPEGATE_CALLER_SQL')]);
  expect([
    (await sql('SELECT 1', ADMIN_TOKEN)).status,
    (await call('/v0/pipes/one.json', { token })).status,
  ]).toEqual([200, 200]);
});

test.each([
  ['SQL', `/v0/sql?q=${STUCK}`],
  ['an endpoint', '/v0/pipes/stuck.json?n=300000'],
])(
  '%s that forces a restart fails nobody else, and is refused for a while',
  async (kind, path) => {
    const { sql, call, logs } = await open({ PIPEGATE_MAX_QUERY_SECONDS: '3' });
    const [noisy, quiet] = [reader('noisy'), reader('quiet')];
    const restarts = () => logs.filter(({ msg }) => msg?.includes('ignored its time limit')).length;
    const stuck = call(path, { token: noisy });
    const statuses = new Set();
    const read = async () => {
      while (restarts() === 0)
        statuses.add((await call('/v0/pipes/slow.json?tenths=5', { token: quiet })).status);
      statuses.add((await sql('SELECT 2', quiet)).status);
    };
    await Promise.all([read(), read()]);
    expect([(await stuck).status, [...statuses]]).toEqual([408, [200]]);
    const refused = await sql('SELECT 1', noisy);
    expect([refused.status, Number(refused.headers.get('retry-after')) > 1]).toEqual([429, true]);
    expect((await call(path, { token: reader('another name') })).status).toBe(429);
    expect((await call('/v0/pipes/stuck.json?n=2', { token: noisy })).status).toBe(
      kind === 'SQL' ? 200 : 429,
    );
    expect([(await call('/v0/pipes/one.json', { token: noisy })).status, restarts()]).toEqual([200, 1]);
  },
  120_000,
);

test('thirteen pipes that each read the one before twice fail nobody else', async () => {
  const doubling = Array.from({ length: 13 }, (_, n) => [
    `p${n + 1}.pipe`,
    pipe(`SELECT a.n AS n FROM p${n} a JOIN p${n} b ON a.n = b.n`),
  ]);
  const gateway = await startGateway({
    files: { ...files, 'p0.pipe': files['one.pipe'], ...Object.fromEntries(doubling) },
    env: { PIPEGATE_MAX_QUERY_SECONDS: '3' },
  });
  onTestFinished(() => gateway.stop());
  const { runner } = gateway.gateway.services;
  const { status } = await gateway.call('/v0/pipes/p13.json', { token: sign([reads('p13')]) });
  const statuses = new Set();
  do statuses.add((await gateway.call('/v0/pipes/slow.json?tenths=2', { token: reader('quiet') })).status);
  while (runner.status().running > 0);
  expect([[400, 408].includes(status), [...statuses]]).toEqual([true, [200]]);
}, 120_000);

test('a tenant has one share of the running queries, whatever its tokens are called', async () => {
  const env = {
    PIPEGATE_TENANT_COLUMN: 'site',
    PIPEGATE_MAX_RUNNING_QUERIES: '4',
    PIPEGATE_MAX_QUERY_SECONDS: '100',
  };
  const { call, gateway } = await open(env);
  const tokenOf = (tenant, name) => sign([reads('one'), reads('slow')], { tenant, name });
  const hangUp = new AbortController();
  onTestFinished(() => hangUp.abort());
  for (const n of [1, 2, 3, 4]) {
    const options = { token: tokenOf('noisy', `user ${n}`), signal: hangUp.signal };
    call(`/v0/pipes/slow.json?tenths=900&n=${n}`, options).catch(() => {});
  }
  await vi.waitUntil(() => gateway.services.runner.status().waiting === 1, 20_000);
  expect((await call('/v0/pipes/one.json', { token: tokenOf('quiet', 'user 1') })).status).toBe(200);
});

describe.for(engineKinds.filter(({ skip }) => !skip))('on the $engine engine', ({ engine: kind }) => {
  test("one token's slow queries leave a place for others", async () => {
    const { call, gateway } = await open(
      { PIPEGATE_MAX_RUNNING_QUERIES: '4', PIPEGATE_MAX_QUERY_SECONDS: '100' },
      kind,
    );
    const hangUp = new AbortController();
    const slow = [1, 2, 3, 4].map((n) =>
      call(`/v0/pipes/slow.json?tenths=900&n=${n}`, { token: reader('noisy'), signal: hangUp.signal }).catch(
        () => 'hung up',
      ),
    );
    await vi.waitUntil(() => gateway.services.runner.status().waiting === 1, 20_000);
    expect((await call('/v0/pipes/one.json', { token: reader('quiet') })).status).toBe(200);
    expect(gateway.services.runner.status()).toMatchObject({ running: 3, waiting: 1 });
    hangUp.abort();
    expect(await Promise.all(slow)).toEqual(Array(4).fill('hung up'));
    await vi.waitUntil(() => gateway.services.runner.status().running === 0, 20_000);
  });

  // One limit at a time: on a busy machine, a short time limit would come before any other outcome.
  test.each([
    ['time', { PIPEGATE_MAX_JWT_COPY_SECONDS: '1' }, 'seconds=2', 'Timeout exceeded'],
    ['memory', { PIPEGATE_MAX_QUERY_MEMORY: '50MB' }, 'rows=10000000', 'more memory'],
  ])(
    'a copy that a JWT starts has a limit of %s, which others have not',
    async (limit, env, query, error) => {
      const { call } = await open(env, kind);
      const copy = async (parameters, token) => {
        const { id } = (await call(`/v0/pipes/fill/copy?${parameters}`, { method: 'POST', token })).json.job;
        const ended = () =>
          call(`/v0/jobs/${id}`).then(({ json }) => json.error ?? (json.status === 'done' && 'done'));
        return vi.waitUntil(ended, 50_000);
      };
      const jwt = sign([reads('fill'), APPEND]);
      expect(await copy(query, jwt)).toContain(error);
      expect(await copy(query, ADMIN_TOKEN)).toBe('done');
      if (limit === 'memory') expect(await copy('rows=1', jwt)).toBe('done');
    },
  );
});
