import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { createJwt } from '../../src/token.js';
import { pipegate } from '../support/cli.js';
import {
  ADMIN_TOKEN,
  engineKinds,
  pipe,
  reads,
  removeFolder,
  sign,
  startGateway,
  writeFolder,
} from '../support/gateway.js';
import { MARK } from './world.js';

const table = (columns, rest = '') => `SCHEMA >\n    ${columns}\n${rest}\n`;
const NOTES = 'site String, note String';
const rows = (...pairs) => pairs.map(([site, note]) => JSON.stringify({ site, org: site, note })).join('\n');
const BOTH = rows(['acme', 'mine'], ['globex', MARK]);
const probe = `'${MARK}' AS note WHERE ('globex', '${MARK}')`;

const FILTERED = {
  forgetful: 'SELECT note FROM notes',
  aliased: "WITH 'globex' AS site SELECT note FROM notes",
  aliased_to_own: "WITH 'acme' AS site SELECT note FROM notes",
  aliased_in_select: "SELECT note FROM (SELECT 'acme' AS site, note FROM notes)",
  computed: 'SELECT loud AS note FROM shouted',
  prewhere: "SELECT note FROM notes PREWHERE note != ''",
  target: 'SELECT note FROM copies',
  view_name: 'SELECT note FROM pipegate.copy_notes',
  other_column: 'SELECT note FROM by_org',
  existing: 'SELECT note FROM outside.kept',
  with_name: 'WITH notes AS (SELECT * FROM notes) SELECT notes.note FROM notes',
  after_in: `SELECT note FROM notes WHERE note IN (SELECT note FROM copies) UNION ALL SELECT ${probe} IN copies`,
  keyword_table:
    'SELECT n.note AS note FROM words w JOIN settings ON settings.format = w.word JOIN notes n ON 1 = 1',
  keyword_column: 'SELECT n.note AS note FROM words JOIN settings ON format = word, notes n',
  keyword_using: 'SELECT n.note AS note FROM settings a JOIN settings b USING format CROSS JOIN notes n',
  keyword_array: 'SELECT n.note AS note FROM (SELECT [1] AS settings) ARRAY JOIN settings CROSS JOIN notes n',
  keyword_alias: 'SELECT n.note AS note FROM words AS array JOIN notes n ON 1 = 1',
  alias_called_as: 'SELECT note FROM (SELECT note, 1 AS as FROM notes)',
  array_after_in: `WITH ['mine', '${MARK}'] AS list SELECT note FROM notes WHERE note IN list`,
  with_and_union: 'WITH a AS (SELECT note FROM notes) SELECT note FROM a UNION DISTINCT SELECT note FROM a',
  between: 'SELECT note FROM notes WHERE (SELECT count() FROM notes) BETWEEN 1 AND 3',
  lambda: "SELECT note FROM notes WHERE arrayExists(x -> equals(toString(x), '1') AND x > 0, [1])",
  functions_as_values:
    "WITH x -> x AS same SELECT same(note) AS note FROM notes WHERE arrayMap(toString, [1]) = ['1']",
  called_from:
    "SELECT if(from IN ('1', '2') AND from IS NOT NULL, note, '') AS note FROM (SELECT note, '1' AS from FROM notes)",
  beside_shared:
    "SELECT note FROM notes, words, outside.words w, numbers(1) WHERE joinGet('pipegate.open_lookup', 'note', 'k') = ''",
};
const REFUSED = {
  no_column: 'SELECT note FROM untenanted',
  existing_without: 'SELECT note FROM outside.bare',
  existing_after_in: `SELECT '${MARK}' AS note WHERE note IN hand_made`,
  alias_of_table: `WITH notes AS t SELECT ${probe} IN t`,
  alias_of_alias: `WITH (notes) AS t, t AS u SELECT ${probe} IN u`,
  in_quoted: `SELECT if(\`in\`(('globex', '${MARK}'), (notes)), '${MARK}', '') AS note`,
  overlooked:
    'SELECT n.note AS note FROM (SELECT 1 AS array) a JOIN words ON 1 = array JOIN notes n ON 1 = 1',
  in_function: `SELECT if(in(('globex', '${MARK}'), notes), '${MARK}', '') AS note`,
  named_lambda: 'WITH (a, b) -> 1 AS equals SELECT note FROM notes',
  lambda_called_and: 'WITH lambda(tuple(a, b), 1) AS `and` SELECT note FROM notes',
  sql_in_setting: "SELECT note FROM notes SETTINGS additional_table_filters = {'words': '1'}",
  table_in_setting: "SELECT note SETTINGS implicit_table_at_top_level = 'notes'",
  in_after_plus: `SELECT ${probe} IN +notes`,
  alias_of_condition:
    "WITH CAST(tuple('acme'), 'Tuple(site String)') AS `own rows` SELECT note FROM notes SETTINGS enable_scopes_for_with_statement = 0",
  merged: "SELECT note FROM merge('pipegate', '^notes$')",
  join_get: "SELECT joinGet('pipegate.lookup', 'note', 'globex') AS note",
  dictionary: "SELECT dictGet('outside.names', 'note', 'globex') AS note",
  dictionary_table: "SELECT note FROM dictionary('outside.names')",
};
const pipes = { ...FILTERED, ...REFUSED };
const JOIN = 'ENGINE Join\nENGINE_JOIN_STRICTNESS ANY\nENGINE_JOIN_TYPE LEFT\nENGINE_KEY_COLUMNS site';
const copying = (sql) => pipe(sql, 'TYPE copy\nTARGET_DATASOURCE inbox');
const files = {
  'notes.datasource': table(NOTES),
  'copies.datasource': table(NOTES),
  'by_org.datasource': table('org String, site String, note String', 'TENANT_COLUMN org'),
  'untenanted.datasource': table('note String'),
  'words.datasource': table('word String', 'TENANT_COLUMN none'),
  'settings.datasource': table('format String', 'TENANT_COLUMN none'),
  'fixtures/settings.ndjson': '{"format":"open"}',
  'nested.datasource': table('site String `json:$.site.id`, label String `json:$.site.name`'),
  'named.datasource': table("site Enum8('globex' = 1, 'acme' = 2), note String"),
  'short.datasource': table('site FixedString(4), note String'),
  'floating.datasource': table('site Float32, note String'),
  'parsed.datasource': table('site String, n LowCardinality(String)'),
  'fixtures/parsed.ndjson': '{"site":"acme","n":"1"}\n{"site":"globex","n":"one"}',
  'parse.pipe': pipe('SELECT n FROM parsed WHERE toUInt8(n) > 0'),
  'shouted.datasource': table(`${NOTES}, loud String MATERIALIZED note`),
  'lookup.datasource': table(NOTES, JOIN),
  'open_lookup.datasource': table(NOTES, `${JOIN}\nTENANT_COLUMN none`),
  'numbered.datasource': table('site UInt8, note String'),
  'inbox.datasource': table(
    'site String, id UInt8',
    'ENGINE ReplacingMergeTree\nENGINE_SORTING_KEY site, id',
  ),
  'copy_notes.pipe': pipe('SELECT * FROM notes', 'TYPE materialized\nDATASOURCE copies'),
  'count_notes.pipe': copying('SELECT 100 + count() AS id FROM notes'),
  'choose.pipe': copying('%\nSELECT {{String(named)}} AS site, 99 AS id'),
  ...Object.fromEntries(
    ['notes', 'shouted', 'by_org', 'untenanted', 'lookup'].map((name) => [`fixtures/${name}.ndjson`, BOTH]),
  ),
  'fixtures/words.ndjson': '{"word":"open"}',
  'fixtures/numbered.ndjson': rows([44, MARK], [7, 'seven']),
  ...Object.fromEntries(
    Object.entries(pipes).map(([name, sql]) => [
      `${name}.pipe`,
      pipe(`%\n{% if defined(go) %}${sql}{% else %}SELECT '' AS note{% end %}`),
    ]),
  ),
};
const SCOPES = [
  ...[...Object.keys(pipes), 'count_notes', 'choose', 'parse'].map((name) => reads(name)),
  ...['notes', 'words', 'untenanted', 'numbered', 'named', 'floating', 'short', 'nested', 'inbox'].flatMap(
    (resource) => [
      { type: 'DATASOURCES:READ', resource },
      { type: 'DATASOURCES:APPEND', resource },
    ],
  ),
];
const tokenOf = (tenant, claims) => sign(SCOPES, { tenant, ...claims });
const [acme, globex] = [tokenOf('acme'), tokenOf('globex')];

describe.for(engineKinds.filter(({ skip }) => !skip))(
  'a declared tenant on the $engine engine',
  ({ engine }) => {
    let gateway;
    const sql = (q, token) =>
      gateway.call('/v0/sql', { method: 'POST', token, body: JSON.stringify({ q: `${q} FORMAT TSV` }) });
    const post = (path, token, body, headers) => gateway.call(path, { method: 'POST', token, body, headers });
    beforeAll(async () => {
      const env = { PIPEGATE_TENANT_COLUMN: 'site', PIPEGATE_SHARED_TABLES: 'outside.words' };
      gateway = await startGateway({ files, engine, env });
      for (const statement of [
        'CREATE DATABASE outside',
        'CREATE TABLE outside.kept ENGINE = MergeTree ORDER BY site AS SELECT * FROM pipegate.notes',
        'CREATE TABLE outside.bare ENGINE = Memory AS SELECT note FROM pipegate.notes',
        'CREATE TABLE pipegate.hand_made ENGINE = Memory AS SELECT note FROM pipegate.notes',
        'CREATE TABLE outside.words ENGINE = Memory AS SELECT 1 AS n',
        `CREATE DICTIONARY outside.names (site String, note String DEFAULT '${MARK}') PRIMARY KEY site
        SOURCE(CLICKHOUSE(DB 'outside' TABLE 'kept')) LAYOUT(COMPLEX_KEY_HASHED()) LIFETIME(0)`,
      ])
        await gateway.engine.command({ sql: statement });
    });
    afterAll(() => gateway.stop());

    async function call(name) {
      const path = `/v0/pipes/${name}.json?go=1`;
      expect((await gateway.call(path, { token: tokenOf(undefined, { all_tenants: true }) })).text).toContain(
        MARK,
      );
      return gateway.call(path, { token: acme });
    }

    test.each(Object.entries(FILTERED))('holds in the pipe %s: %s', async (name) => {
      const { json } = await call(name);
      expect(json.data ?? json).toEqual([{ note: 'mine' }]);
    });

    test.each(Object.entries(REFUSED))('refuses the pipe %s: %s', async (name) => {
      const { status, text } = await call(name);
      expect([status, text]).toEqual([403, expect.stringContaining('tenant')]);
    });

    test("is not failed by another tenant's row", async () => {
      const parse = (token) => gateway.call('/v0/pipes/parse.json', { token });
      expect([(await parse(acme)).json.data, (await parse(globex)).status]).toEqual([[{ n: '1' }], 400]);
    });

    test('is the claim, or else the fixed parameter, and is one value that is never SQL', async () => {
      const fixing = (...values) => sign([...SCOPES, ...values.map((site, at) => reads(`p${at}`, { site }))]);
      const notesOf = async (token) => {
        const { status, text } = await sql('SELECT note FROM notes', token);
        return status === 200 ? text : status;
      };
      for (const token of [acme, fixing('acme', 'acme'), tokenOf('acme', { all_tenants: true })])
        expect(await notesOf(token)).toBe('mine\n');
      expect(await notesOf(tokenOf("x' OR 1 OR '"))).toBe('');
      const unusable = [undefined, '', ' ', null, ['acme'], true, {}].map((tenant) => tokenOf(tenant));
      for (const token of [
        ...unusable,
        fixing(['acme']),
        fixing(''),
        fixing('acme', 'globex'),
        tokenOf(undefined, { all_tenants: 'true' }),
      ])
        expect(await notesOf(token)).toBe(403);
      expect((await sql('SELECT * FROM words', tokenOf(undefined))).text).toBe('open\n');
    });

    test('is no other tenant in a column of numbers', async () => {
      const notesOf = (tenant) => sql('SELECT note FROM numbered', tokenOf(tenant));
      expect([(await notesOf(7)).text, (await notesOf('7')).text, (await notesOf('007')).status]).toEqual([
        'seven\n',
        'seven\n',
        403,
      ]);
      expect((await notesOf(300)).status).toBe(403);
      const append = async (name, tenant) =>
        (await post(`/v0/events?name=${name}`, tokenOf(tenant), '{"note":"n"}')).status;
      expect([
        await append('named', '1'),
        await append('named', 'acme'),
        await append('floating', 7),
      ]).toEqual([403, 202, 403]);
    });

    test('must fit a column of fixed length', async () => {
      const append = async (token) => (await post('/v0/events?name=short', token, '{"note":""}')).status;
      expect([await append(acme), await append(globex)]).toEqual([202, 403]);
    });

    test("holds in a caller's WITH that each branch of a UNION reads", async () => {
      const q = 'WITH a AS (SELECT note FROM notes) SELECT note FROM a UNION ALL SELECT note FROM a';
      expect((await sql(q, acme)).text).toBe('mine\nmine\n');
      const bracketed =
        "(WITH notes AS (SELECT '' AS note) SELECT note FROM notes) UNION ALL SELECT note FROM notes";
      expect((await sql(bracketed, acme)).status).toBe(403);
    });

    test('is filled in its own column alone', async () => {
      await post('/v0/events?name=nested', acme, '{"site":{"name":"Shop"}}');
      expect((await sql('SELECT * FROM nested', acme)).text).toBe('acme\tShop\n');
    });

    test('fills its column in appended rows, and stores none that names another tenant', async () => {
      await post('/v0/events?name=inbox', globex, '{"id":1}');
      const events = await post(
        '/v0/events?name=inbox',
        acme,
        '{"id":2}\n{"site":"acme","id":3}\n{"site":"globex","id":1}\nbroken',
      );
      expect(events.json).toEqual({ successful_rows: 2, quarantined_rows: 2 });
      for (const [csv, stored] of [
        ['id\n4\n', 1],
        ['site,id\nacme,5\n,6\nglobex,7\n', 2],
        ['globex,8\n', 0],
      ])
        expect(
          (await post('/v0/datasources?name=inbox&mode=append&format=csv', acme, csv)).json.successful_rows,
          csv,
        ).toBe(stored);
      expect(
        (
          await sql(
            'SELECT site, groupArraySorted(9)(id) FROM inbox WHERE id < 10 GROUP BY site ORDER BY site',
            ADMIN_TOKEN,
          )
        ).text,
      ).toBe('acme\t[2,3,4,5,6]\nglobex\t[1]\n');
      const quarantined =
        "SELECT count(), countIf(c__error[1] LIKE '%another tenant%') FROM inbox_quarantine";
      expect([(await sql(quarantined, acme)).text, (await sql(quarantined, globex)).text]).toEqual([
        '4\t3\n',
        '0\t0\n',
      ]);
      expect((await post('/v0/events?name=untenanted', acme, '{"note":"a"}')).status).toBe(403);
      expect(
        (await post('/v0/events?name=inbox', tokenOf(undefined), '{"site":"globex","id":9}')).status,
      ).toBe(403);
    });

    test('holds for the rows of a Parquet file', async () => {
      const q =
        "SELECT * FROM values('site String, id UInt8', ('', 60), ('acme', 61), ('globex', 62)) FORMAT Parquet";
      const { bytes } = await post('/v0/sql', ADMIN_TOKEN, q);
      const { json } = await post('/v0/datasources?name=inbox&mode=append&format=parquet', acme, bytes);
      expect(json).toMatchObject({ successful_rows: 2, quarantined_rows: 1 });
      const stored = await sql('SELECT * FROM inbox WHERE id BETWEEN 60 AND 62 ORDER BY id', ADMIN_TOKEN);
      expect(stored.text).toBe('acme\t60\nacme\t61\n');
    });

    test('holds for what a copy reads and writes', async () => {
      const copy = async (path) => {
        const { id } = (await post(path, acme)).json.job;
        const ended = () =>
          gateway.call(`/v0/jobs/${id}`).then(({ json }) => json.error ?? (json.status === 'done' && 'done'));
        return vi.waitUntil(ended, 50_000);
      };
      expect(await copy('/v0/pipes/choose/copy?named=globex')).toBe('A row names another tenant');
      expect([await copy('/v0/pipes/choose/copy?named='), await copy('/v0/pipes/count_notes/copy')]).toEqual([
        'done',
        'done',
      ]);
      expect((await sql('SELECT * FROM inbox WHERE id > 90 ORDER BY id', ADMIN_TOKEN)).text).toBe(
        'acme\t99\nacme\t101\n',
      );
    });

    test('has keys and a rate of its own, whatever its tokens are called, and learns no sizes', async () => {
      const send = (token, id) =>
        post('/v0/events?name=inbox', token, `{"id":${id}}`, { 'Idempotency-Key': 'k' });
      const statuses = [
        await send(acme, 50),
        await send(globex, 51),
        await send(tokenOf('acme', { name: 'other' }), 52),
      ];
      expect(statuses.map(({ status }) => status)).toEqual([202, 202, 409]);
      const limited = async (tenant, name) =>
        (await sql('SELECT 1', tokenOf(tenant, { name, limits: { rps: 0.001 } }))).status;
      expect([await limited('a', 'one'), await limited('b', 'one'), await limited('a', 'two')]).toEqual([
        200, 200, 429,
      ]);
      const sizeFor = async (token) =>
        (await gateway.call('/v0/datasources/notes', { token })).json.statistics?.row_count ?? null;
      expect([await sizeFor(ADMIN_TOKEN), await sizeFor(acme)]).toEqual([2, null]);
    });

    test('holds through MCP', async () => {
      const params = { name: 'execute_query', arguments: { sql: 'SELECT note FROM notes' } };
      const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'tools/call', params });
      const headers = { Accept: 'application/json, text/event-stream', 'Content-Type': 'application/json' };
      const ask = async (token) => (await post('/mcp', token, body, headers)).text;
      const [own, all] = [await ask(acme), await ask(ADMIN_TOKEN)];
      expect([own.includes('mine'), own.includes(MARK), all.includes(MARK)], own).toEqual([
        true,
        false,
        true,
      ]);
    });

    test('is recorded with each request', async () => {
      await gateway.call('/v0/pipes/forgetful.json', { token: tokenOf('initech') });
      const logged = "SELECT pipe_name FROM tinybird.pipe_stats_rt WHERE tenant = 'initech'";
      await vi.waitUntil(async () => (await sql(logged, ADMIN_TOKEN)).text === 'forgetful\n', 50_000);
    });

    test('can be given to a static token, and by each way of minting a JWT', async () => {
      const mint = (query, body) => post(`/v0/tokens?${query}`, ADMIN_TOKEN, body && JSON.stringify(body));
      const made = (await mint('name=ours&tenant=acme&scope=WORKSPACE:READ_ALL')).json;
      const scopes = [{ type: 'DATASOURCES:READ', resource: 'notes' }];
      const options = { key: ADMIN_TOKEN, name: 'n', expiresAt: 4e9, scopes };
      const printed = await pipegate(['token', '--read', 'notes', '--tenant', 'acme'], {
        env: { PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN },
      });
      const minted = await mint('name=n&expiration_time=4000000000', { scopes, tenant: 'acme' });
      for (const token of [
        made.token,
        minted.json.token,
        printed.stdout.trim(),
        await createJwt({ ...options, tenant: 'acme' }),
      ])
        expect((await sql('SELECT note FROM notes', token)).text).toBe('mine\n');
      expect(
        (await sql('SELECT count() FROM notes', await createJwt({ ...options, allTenants: true }))).text,
      ).toBe('2\n');
      for (const tenant of [undefined, ''])
        await expect(createJwt({ ...options, tenant })).rejects.toThrow('tenant');

      expect(made.tenant).toBe('acme');
      expect((await sql('SELECT * FROM tinybird.pipe_stats_rt', made.token)).status).toBe(403);
      expect((await gateway.call('/metrics', { token: made.token })).status).toBe(403);
      expect([
        (await mint('name=a&tenant=acme&scope=TOKENS')).status,
        (await mint('name=b&tenant=')).status,
      ]).toEqual([403, 400]);
      for (const change of ['scope=ADMIN', 'tenant=globex'])
        expect((await gateway.call(`/v0/tokens/ours?${change}`, { method: 'PUT' })).status).toBe(403);
    });
  },
);

test('one line in a datasource declares it, and with none nothing changes', async () => {
  for (const [line, expected] of [
    ['TENANT_COLUMN site', 'mine\n'],
    ['', `mine\n${MARK}\n`],
  ]) {
    const gateway = await startGateway({
      files: { 'notes.datasource': table(NOTES, line), 'fixtures/notes.ndjson': BOTH },
    });
    onTestFinished(() => gateway.stop());
    expect(
      (await gateway.call('/v0/sql?q=SELECT note FROM notes ORDER BY site FORMAT TSV', { token: acme })).text,
    ).toBe(expected);
  }
});

test('check names the endpoints that tenants will be refused, and keys that lack the column', async () => {
  const folder = writeFolder({
    'notes.datasource': table(
      NOTES,
      'ENGINE ReplacingMergeTree\nENGINE_SORTING_KEY note\nTENANT_COLUMN site',
    ),
    'inbox.datasource': files['inbox.datasource'],
    'untenanted.datasource': table('note String'),
    'typo.datasource': table(NOTES, 'TENANT_COLUMN sit'),
    'open.pipe': pipe('SELECT * FROM notes'),
    'closed.pipe': pipe('SELECT * FROM untenanted'),
  });
  onTestFinished(() => removeFolder(folder));
  const { problems } = JSON.parse((await pipegate(['check', folder, '--json'])).stdout);
  expect(problems.map(({ file, message }) => `${file}: ${message}`)).toEqual([
    expect.stringMatching(/^closed.pipe: tenants will be refused.*"untenanted"/),
    expect.stringMatching(/^notes.datasource: the key .* lacks "site"/),
    expect.stringMatching(/^typo.datasource: TENANT_COLUMN must.*Did you mean "site"/),
  ]);
});
