import { hash } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ADMIN_TOKEN, engineKinds, pipe, reads, sign, startGateway } from '../support/gateway.js';

const TEXT = 'LowCardinality(String)';
/** For each column: its type, its value in SQL around the text `t`, and an expression that gives that text back. */
const COLUMNS = {
  plain: [TEXT, 't', 'plain'],
  optional: ['LowCardinality(Nullable(String))', 't', 'optional'],
  list: [`Array(Array(${TEXT}))`, '[[t]]', 'arrayJoin(arrayJoin(list))'],
  keys: [`Map(${TEXT}, UInt8)`, 'map(t, 1)', 'arrayJoin(keys.keys)'],
  members: [`Map(String, ${TEXT})`, "map('k', t)", 'arrayJoin(members.values)'],
  pair: [`Tuple(a UInt8, b ${TEXT})`, '(1, t)', 'pair.b'],
  'nest.x': [`Array(${TEXT})`, '[t]', 'arrayJoin(`nest.x`)'],
  simple: [`SimpleAggregateFunction(any, ${TEXT})`, 't', 'simple'],
  either: [`Variant(${TEXT}, UInt8)`, 'toLowCardinality(t)', `either.\`${TEXT}\``],
  document: [`JSON(t ${TEXT})`, `toJSONString(map('t', t))`, 'document.t'],
  anything: ['Dynamic', 'toLowCardinality(t)', `anything.\`${TEXT}\``],
};
const SECRET = 'hunter2-and-more';
const ACME = "tenant = 'acme'";
const counted = (rest) => `SELECT tenant, count() AS n FROM events GROUP BY ${rest}`;
const SUMMED = {
  totals: counted('tenant WITH TOTALS'),
  totals_of_all: counted('ALL WITH /* all */ totals ORDER BY tenant'),
  named_totals: `WITH totals AS (${counted('tenant WITH TOTALS')}) SELECT * FROM totals`,
  limited: counted('tenant ORDER BY tenant LIMIT 5'),
};
const KEY = "{{tb_secret('KEY')}}";
const UNNAMED = [
  `SELECT length(format('{}', ${KEY})) FROM format(CSV, 'a')`,
  `SELECT CASE WHEN from > 0 THEN length(${KEY}) END FROM (SELECT 1 AS from) ORDER BY 1 AS o`,
  `FROM events SELECT length(${KEY}) ORDER BY tenant AS a SETTINGS log_comment = ${KEY}`,
  `SELECT * REPLACE cityHash64(n, ${KEY}) AS n APPLY toString FROM view(SELECT length(${KEY}) AS n)`,
  `SELECT grouping(cityHash64(${KEY}, tenant)) FROM events GROUP BY ROLLUP(cityHash64(${KEY}, tenant))`,
  `SELECT length(${KEY}) FROM values('k String', ${KEY})`,
  `SELECT length(${KEY}), length(${KEY}) + 1 AS named, 'a' IN (${KEY}, 'b')`,
  `SELECT * FROM (SELECT CAST(${KEY} AS String) = '' FROM numbers(1)) UNION ALL SELECT ${KEY} = 'a'`,
  `SELECT hex(SHA256(concat(tenant, ${KEY}))), count() FROM events GROUP BY hex(SHA256(concat(tenant, ${KEY})))`,
  `SELECT 'a' IS DISTINCT FROM ${KEY}, CAST(1 AS Int8) + length(${KEY}), toLowCardinality(hex(MD5(${KEY})))`,
  `SELECT e.from = ${KEY}, arrayMap(x -> x = ${KEY}, ['a']) FROM (SELECT 'a' AS from) e`,
];
const probe = (text) => `toFixedString(repeat('xx', ${text} = '/plan'), 1)`;
const files = {
  ...Object.fromEntries(UNNAMED.map((sql, at) => [`unnamed_${at}.pipe`, pipe(`%\n${sql}`)])),
  ...Object.fromEntries(
    Object.values(COLUMNS).map(([, , text], at) => [
      `probing_${at}.pipe`,
      pipe(`SELECT tenant FROM events WHERE ${probe(text)} != 'a'`),
    ]),
  ),
  'large.pipe': pipe(
    '%\nSELECT arrayJoin(range({{UInt32(n)}})) AS n FROM events WHERE NOT throwIf(plain = {{String(page)}}){% if defined(cut) %} LIMIT 1{% end %}',
  ),
  'parsing.pipe': pipe("%\nSELECT tenant FROM events WHERE NOT throwIf(plain = {{String(page)}}, 'Found')"),
  'events.datasource': `SCHEMA >\n    tenant String,\n${Object.entries(COLUMNS)
    .map(([name, [type]]) => `    \`${name}\` ${type}`)
    .join(',\n')}\nENGINE_SORTING_KEY tuple()\n`,
  'own.pipe': pipe('%\nSELECT * FROM events WHERE tenant = {{String(tenant)}}'),
  'signed.pipe': pipe(
    "%\nSELECT hex(SHA256({{tb_secret('KEY')}})) AS h, throwIf({{UInt8(fail, 0)}}, {{String(words, 'No')}}) AS ok",
  ),
  ...Object.fromEntries(Object.entries(SUMMED).map(([name, sql]) => [`${name}.pipe`, pipe(sql)])),
};
const FILTER = { type: 'DATASOURCES:READ', resource: 'events', filter: ACME };
const token = sign([FILTER]);

describe.for(engineKinds.filter(({ skip }) => !skip))('on the $engine engine', ({ engine }) => {
  let gateway;
  const sql = (q, token) => gateway.call('/v0/sql', { method: 'POST', token, body: JSON.stringify({ q }) });
  beforeAll(async () => {
    gateway = await startGateway({ files, engine, env: { PIPEGATE_SECRET_KEY: SECRET } });
    const values = Object.values(COLUMNS).map(([, value]) => value);
    await gateway.engine.command({
      sql: `INSERT INTO pipegate.events SELECT tenant, ${values} FROM values('tenant String, t String', ('acme', 'a'), ('globex', '/plan'))`,
    });
  });
  afterAll(() => gateway.stop());

  test.each(Object.entries(COLUMNS))('no function runs on a hidden value of %s', async (_, [, , text]) => {
    const from = (table) => `SELECT ${probe(text)} AS r FROM ${table}`;
    expect((await sql(from('events'), ADMIN_TOKEN)).status).toBe(400);
    for (const reply of [
      await sql(from('events'), token),
      await sql(from('own'), sign([reads('own', { tenant: 'acme' })])),
    ])
      expect(reply.json.data, reply.text).toEqual([{ r: '\0' }]);
  });

  test.each(Object.keys(COLUMNS))(
    "a pipe's own condition does not fail on a hidden value of %s",
    async (name) => {
      const probing = `probing_${Object.keys(COLUMNS).indexOf(name)}`;
      expect((await gateway.call(`/v0/pipes/${probing}.json`)).status).toBe(400);
      const { json, text } = await gateway.call(`/v0/pipes/${probing}.json`, {
        token: sign([FILTER, reads(probing)]),
      });
      expect(json.data, text).toEqual([{ tenant: 'acme' }]);
    },
  );

  test('a pipe still fails on a visible value', async () => {
    const call = async (query) =>
      (await gateway.call(`/v0/pipes/parsing.json?${query}`, { token: sign([FILTER, reads('parsing')]) }))
        .json;
    expect((await call('page=a')).error).toBe('Found');
    for (const query of ['page=/plan', 'page=/plan&q=SELECT * FROM _'])
      expect((await call(query)).data).toEqual([{ tenant: 'acme' }]);
  });

  test.each(['n=2', 'n=2&cut=1', 'n=400000'])(
    'a read that is run again has the same reply: %s',
    async (query) => {
      const call = async (page) => {
        const path = `/v0/pipes/large.json?${query}&page=${page}`;
        const { text, headers } = await gateway.call(path, { token: sign([FILTER, reads('large')]) });
        return [
          hash('sha256', text.slice(0, text.indexOf('"statistics"'))),
          headers.get('etag'),
          text.endsWith('}\n}\n'),
        ];
      };
      const [again, once] = [await call('/plan'), await call('/none')];
      expect([again, once[2]]).toEqual([once, true]);
    },
  );

  test.each(UNNAMED)('no column is named after a secret: %s', async (each) => {
    const name = `unnamed_${UNNAMED.indexOf(each)}`;
    for (const query of ['', '?q=SELECT * FROM _']) {
      const { json, text } = await gateway.call(`/v0/pipes/${name}.json${query}`, {
        token: sign([reads(name)]),
      });
      expect(json.meta?.[0].name, text).toContain('secret KEY');
      expect(text).not.toContain(SECRET);
    }
  });

  test('the columns keep their types and values', async () => {
    const { meta, data } = (await sql(`SELECT * FROM events WHERE ${ACME}`, ADMIN_TOKEN)).json;
    expect((await sql('SELECT * FROM events', token)).json).toMatchObject({ meta, data });
  });

  test.each(Object.keys(SUMMED))('the pipe %s counts no row that a filter on it hides', async (name) => {
    const scope = `PIPES:READ:${name}:concat(tenant, toString(n)) = 'acme1'`;
    const made = await gateway.call(`/v0/tokens?${new URLSearchParams({ name, scope })}`, { method: 'POST' });
    const filtered = made.json.token;
    const whole = (await gateway.call(`/v0/pipes/${name}.json`)).json;
    expect(whole.totals?.n ?? whole.rows_before_limit_at_least).toBe(2);
    for (const query of ['', '?q=SELECT * FROM _']) {
      const { json } = await gateway.call(`/v0/pipes/${name}.json${query}`, { token: filtered });
      expect([json.data, json.totals, json.rows_before_limit_at_least ?? 1]).toEqual([
        [{ tenant: 'acme', n: 1 }],
        undefined,
        1,
      ]);
    }
  });

  test.each([
    ['a tenant', () => sign([reads('signed')])],
    ['an admin', () => ADMIN_TOKEN],
  ])('no error tells %s how much of a guess at a secret is right', async (who, tokenOf) => {
    const ways = [
      (guess) => `q=SELECT throwIf(h != '', '${guess}|') FROM _`,
      (guess) => `q=SELECT throwIf(h != '', concat('${guess}', '|')) FROM _`,
      (guess) => `q=SELECT ${guess} FROM _`,
    ];
    if (who === 'a tenant') ways.push((guess) => `fail=1&words=${guess}|`);
    for (const way of ways) {
      const answer = async (guess) => {
        const { status, json } = await gateway.call(`/v0/pipes/signed.json?${way(guess)}`, {
          token: tokenOf(),
        });
        return [status, json.error.replaceAll(guess, 'GUESS')];
      };
      const wrong = await answer('nothing');
      expect(wrong[0]).toBe(400);
      expect(await answer(SECRET.slice(0, 7))).toEqual(wrong);
    }
  });

  test('a pipe with a secret still gives its own message', async () => {
    const { json } = await gateway.call('/v0/pipes/signed.json?fail=1', { token: sign([reads('signed')]) });
    expect(json.error).toBe('No');
  });
});
