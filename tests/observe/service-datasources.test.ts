import { afterAll, beforeAll, describe, expect, test } from 'vitest';

import { ADMIN_TOKEN, engineKinds, pipe, reads, sign, startGateway } from '../support/gateway.js';

const SECRET = 'a secret/of+ours';
const files = {
  'items.datasource': 'SCHEMA >\n    id UInt8 `json:$.id`\n',
  'fixtures/items.ndjson': '{"id":1}\n{"id":2}\n{"id":3}\n',
  'above.pipe': `TAGS "shop"\n${pipe('%\nSELECT id FROM items WHERE id > {{Int8(least, 0)}}')}`,
  'cached.pipe': pipe('%\n{{cache_ttl("1h")}} SELECT sum(id) FROM items'),
  // Needs over 16 MB. ClickHouse may log 0 for a query under max_untracked_memory (4 MiB), as it does for `above`
  // once the parts of `items` have merged into one.
  'large.pipe': pipe(
    'SELECT length(groupArray(number)) FROM numbers(2000000) WHERE number NOT IN (SELECT id FROM items)',
  ),
  'daily.pipe': pipe('SELECT 1'),
  'callers.pipe': pipe('SELECT DISTINCT token_name FROM organization.pipe_stats_rt ORDER BY token_name'),
  'any_table.pipe': pipe(
    '%\nSELECT count(), (SELECT count() FROM tinybird.pipe_stats_rt) FROM {{table(name)}}',
  ),
  'any_service.pipe': pipe('%\nSELECT count() FROM tinybird.{{table(name)}} -- such as tinybird.pipe_stats'),
};
const readsStats = (filter) => ({ type: 'DATASOURCES:READ', resource: 'tinybird.pipe_stats_rt', filter });

for (const { engine, skip } of engineKinds) {
  describe.skipIf(skip)(`service datasources on the ${engine} engine`, () => {
    let running;
    beforeAll(async () => {
      const env = { PIPEGATE_SECRET_KEY: SECRET, PIPEGATE_WORKSPACE_ID: 'any' };
      running = await startGateway({ files, engine, env });
    });
    afterAll(() => running.stop());

    const ask = (q, token) => running.call(`/v0/sql?${new URLSearchParams({ q })}`, { token });
    async function select(q, token) {
      await running.gateway.services.serviceLog.flush();
      const { json } = await ask(q, token);
      expect(json.error).toBeUndefined();
      return json.data;
    }
    async function rowOf(path, options) {
      const id = (await running.call(path, options)).headers.get('x-request-id');
      return (await select(`SELECT * FROM tinybird.pipe_stats_rt WHERE request_id = '${id}'`))[0];
    }

    test('a request becomes a row, with the values that its token fixed', async () => {
      const token = sign([reads('above', { least: 1 })], { name: 'acme' });
      const options = { token: null, headers: { 'User-Agent': 'tests' } };
      const row = await rowOf(`/v0/pipes/above.json?least=0&token=${token}&note=it%27s`, options);
      expect(row).toMatchObject({
        pipe_id: expect.stringMatching(/^t_/),
        pipe_name: 'above',
        method: 'GET',
        url: '/v0/pipes/above.json?least=0&note=it%27s',
        parameters: { least: '1', note: "it's" },
        token_name: 'acme',
        user_agent: 'tests',
        status_code: 200,
        error: 0,
        error_message: null,
        read_rows: 3,
        cpu_time: null,
        resource_tags: ['shop'],
        workspace_id: 'any',
      });
      expect(row.duration).toBeGreaterThan(0);
      expect(Math.abs(Date.parse(`${row.start_datetime}Z`) - Date.now())).toBeLessThan(60_000);
    });

    test('what was not counted is null, and a cache hit reads nothing', async () => {
      expect(await rowOf('/v0/pipes/above.csv')).toMatchObject({ read_rows: null, read_bytes: null });
      expect(await rowOf('/v0/pipes/cached.json')).toMatchObject({ cache_hit: 0, read_rows: 3 });
      expect(await rowOf('/v0/pipes/cached.json')).toMatchObject({ cache_hit: 1, read_rows: 0 });
    });

    test.each([
      ['/v0/pipes/above.json?least=x', undefined, 'above', 400],
      ['/v0/pipes/above.json', sign([reads('daily')]), 'above', 403],
      ['/v0/sql?q=SELECT+nothing', undefined, 'query_api', 400],
    ])('a failure of %s is recorded', async (path, token, pipe_name, status_code) => {
      const failure = { pipe_name, status_code, error: 1, error_message: expect.any(String) };
      expect(await rowOf(path, { token })).toMatchObject(failure);
    });

    test.each([
      ['an invalid token', '/v0/pipes/above.json', 'wrong'],
      ['a made-up pipe', '/v0/pipes/made_up.json', undefined],
      ['a read in SQL', '/v0/sql?q=SELECT+count()+FROM+tinybird.pipe_stats', undefined],
      ['a read by a pipe', '/v0/pipes/callers.json', undefined],
    ])('%s leaves no row', async (_who, path, token) => {
      expect(await rowOf(path, { token })).toBeUndefined();
    });

    test('no token or secret is stored, wherever it was sent', async () => {
      const jwt = sign([]);
      const spelt = [...ADMIN_TOKEN].map((letter) => `%${letter.charCodeAt(0).toString(16)}`).join('');
      const query = `%74oken=unheard-of&a=${spelt}&${new URLSearchParams({ b: SECRET, least: jwt })}`;
      const row = await rowOf(`/v0/pipes/above.json?${query}`, {
        method: 'POST',
        headers: { 'User-Agent': jwt },
        body: JSON.stringify({ nested: [ADMIN_TOKEN], [SECRET]: 1 }),
      });
      expect(row.parameters).toMatchObject({ a: '[hidden]', b: '[hidden]', nested: '["[hidden]"]' });
      expect(JSON.stringify(row)).not.toMatch(/unheard|only-these|ours|eyJ|%61/);
    });

    test('long text is cut, even through a surrogate pair', async () => {
      const body = JSON.stringify({ text: `a${'😀'.repeat(5000)}` });
      const row = await rowOf('/v0/pipes/above.json', { method: 'POST', body });
      expect(row.parameters.text).toHaveLength(2000);
    });

    test('requests are summed by day', async () => {
      for (const extension of ['json', 'json', 'nonsense'])
        await running.call(`/v0/pipes/daily.${extension}`);
      const [day] = await select(`SELECT sum(view_count) AS views, sum(error_count) AS errors,
          sum(read_rows_sum) AS rows, avgMerge(avg_duration_state) > 0 AS timed, sum(cpu_time_sum) AS cpu,
          length(quantilesTimingMerge(0.9, 0.95, 0.99)(quantile_timing_state)) AS quantiles
        FROM tinybird.pipe_stats WHERE pipe_stats.pipe_name = 'daily' AND date >= yesterday()`);
      expect(day).toEqual({ views: 3, errors: 1, rows: 2, timed: 1, cpu: null, quantiles: 3 });
    });

    test('events requests and other operations reach the operations log', async () => {
      const send = (query, token) =>
        running.call(`/v0/events?${query}`, { method: 'POST', token, body: '{"id":9}\n{"id":"x"}' });
      await Promise.all(Array.from({ length: 20 }, () => send('name=items')));
      await Promise.all([
        send('name=items&format=xml'),
        send('name=made_up', sign([{ type: 'DATASOURCES:APPEND', resource: 'made_up' }])),
        send('name=items', 'wrong'),
      ]);
      const { serviceLog, project } = running.gateway.services;
      const datasource = project().datasources.get('items');
      serviceLog.recordOperation({
        eventType: 'copy',
        datasource,
        startedAt: Date.now(),
        seconds: 1,
        rows: 7,
      });
      const rows = await select(`SELECT event_type, datasource_name, result, sum(requests), sum(rows),
        sum(rows_quarantine) FROM tinybird.datasources_ops_log GROUP BY ALL ORDER BY ALL FORMAT JSONCompact`);
      expect(rows).toEqual([
        ['append-hfi', 'items', 'error', 1, null, null],
        ['append-hfi', 'items', 'ok', 20, 20, 20],
        ['copy', 'items', 'ok', 1, 7, null],
      ]);
    });

    test('a filter holds in SQL, and under the other name in a pipe', async () => {
      for (const name of ['first', 'second'])
        await running.call('/v0/pipes/above.json', { token: sign([reads('above')], { name }) });
      const token = sign([readsStats("token_name = 'first'"), reads('callers')]);
      const own = [{ token_name: 'first' }];
      expect(await select('SELECT DISTINCT token_name FROM tinybird.pipe_stats_rt', token)).toEqual(own);
      expect((await running.call('/v0/pipes/callers.json', { token })).json.data).toEqual(own);
      const unfiltered = await running.call('/v0/pipes/callers.json', { token: sign([reads('callers')]) });
      expect(unfiltered.json.data).toContainEqual({ token_name: 'second' });
    });

    test.each(['tinybird.pipe_stats', 'tinybird.made_up', 'pipegate__pipegate.pipe_stats_rt'])(
      'a scope on one gives no right to %s',
      async (table) => {
        expect((await ask(`SELECT * FROM ${table}`, sign([readsStats()]))).status).toBe(403);
      },
    );

    test.each([
      ['WORKSPACE:READ_ALL', 'planned'],
      ['ORG_DATASOURCES:READ', 'planned'],
      ['DATASOURCES:CREATE', 403],
    ])('a read with %s is %s', async (type, outcome) => {
      const { project, planner } = running.gateway.services;
      const read = {
        project: project(),
        grant: { kind: 'static', id: 'id', name: 'name', scopes: [{ type }] },
        caller: { requestId: 'id', share: 'name', signal: new AbortController().signal },
        parameters: new Map(),
        sql: 'SELECT * FROM organization.pipe_stats_rt',
      };
      const planned = planner.read(read).then(() => 'planned');
      expect(await planned.catch((error) => error.status)).toBe(outcome);
    });

    test.each([
      'any_table.json?name=tinybird.pipe_stats_rt',
      'any_table.json?name=organization.pipe_stats',
      'any_table.json?name=pipegate__pipegate.pipe_stats_rt',
      'any_service.json?name=pipe_stats',
    ])('a parameter cannot name one: %s', async (path) => {
      const token = sign([reads('any_table'), reads('any_service')]);
      expect((await running.call('/v0/pipes/any_table.json?name=items', { token })).status).toBe(200);
      expect((await running.call(`/v0/pipes/${path}`, { token })).status).toBe(403);
    });

    if (engine === 'server')
      test('an admin joins requests with the query log', async () => {
        const { request_id } = await rowOf('/v0/pipes/large.json');
        await expect
          .poll(
            async () => {
              await running.server.sql('SYSTEM FLUSH LOGS');
              return select(`SELECT stats.pipe_name AS name, JSONExtractString(log.log_comment, 'pipe') AS pipe,
                JSONExtractString(log.log_comment, 'workspace') AS workspace,
                log.query LIKE '%items%' AS reads_items, log.memory_usage > 0 AS measured
              FROM tinybird.pipe_stats_rt stats JOIN system.query_log log ON stats.request_id = log.query_id
              WHERE log.type = 'QueryFinish' AND stats.request_id = '${request_id}'`);
            },
            { timeout: 20_000 },
          )
          .toEqual([{ name: 'large', pipe: 'large', workspace: 'pipegate', reads_items: 1, measured: 1 }]);
      });
  });
}
