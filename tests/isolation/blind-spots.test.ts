import { readdirSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ADMIN_TOKEN, engineKinds, reads, sign } from '../support/gateway.js';
import { ACME, MARK, startWorld } from './world.js';

// FILE stands for a marked file in the test's own folder, and SELF for the gateway's own address.
const REFUSED_TO_ALL = [
  "SELECT * FROM file('FILE')",
  "SELECT * FROM (SELECT * FROM file('FILE') SETTINGS readonly = 0)",
  "SELECT * FROM 'FILE'",
  'SELECT * FROM `default`.`FILE`',
  "SELECT 'x' IN `FILE`",
  "SELECT file('FILE')",
  "SELECT `fil\\x65`('FILE')",
  "SELECT file /**/ ('FILE')",
  "SELECT arrayMap(file, ['FILE'])",
  "SELECT * APPLY(file) FROM (SELECT 'FILE' AS path)",
  'SELECT * APPLY(x -> (SELECT note FROM elsewhere.notes)) FROM system.one',
  "SELECT * REPLACE (file('FILE') AS dummy) FROM system.one",
  "SELECT count() OVER (PARTITION BY file('FILE'))",
  "SELECT 1 AS n ORDER BY n WITH FILL TO length(file('FILE'))",
  "SELECT * FROM numbers(length(file('FILE')))",
  "SELECT b FROM values('a UInt8, b String ALIAS file(''FILE'')', 1)",
  "SELECT b FROM values('a UInt8, b String\\n\\x61lias file(''FILE'')', 1)",
  "SELECT b FROM values('a UInt8 COMMENT '' (alias '', b String ALIAS file(''FILE'')', 1)",
  "SELECT b FROM generateRandom('a UInt8, b String ALIAS file(''FILE'')') LIMIT 1",
  "SELECT b FROM generateRandom(concat('a UInt8, b String AL', 'IAS file(''FILE'')')) LIMIT 1",
  "WITH 'a UInt8, b String ALIAS file(''FILE'')' AS s SELECT b FROM generateRandom(s) LIMIT 1",
  "SELECT * FROM null('a String DEFAULT file(''FILE'')')",
  "SELECT in(COLUMNS('^none'), 'x', elsewhere.notes)",
  "SELECT * FROM url('SELF/v0/live', RawBLOB)",
  "SELECT * FROM executable('true', TSV, 'a String')",
  "SELECT * FROM merge('pipegate', '^orders')",
  'SELECT * FROM view(SELECT * FROM elsewhere.notes)',
  "SELECT * FROM mergeTreeIndex('pipegate', 'orders')",
  'SELECT * FROM (EXPLAIN SELECT * FROM orders)',
  "SELECT joinGet('pipegate.joined', 'note', 1)",
  "SELECT dictGetString('any', 'note', 1)",
  "SELECT getSetting('log_comment')",
  'SELECT * FROM elsewhere.notes',
  "SELECT 'x' IN elsewhere.notes",
  "SELECT in('x', elsewhere.notes)",
  "SELECT nullIn('x', payroll)",
  "WITH elsewhere.notes AS n SELECT 'x' IN n",
  'SELECT * FROM pipegate__pipegate.loaded_fixtures',
  'SELECT * FROM system.processes',
  'SELECT * FROM system.tables',
  'SELECT * FROM information_schema.tables',
  'SELECT {KEY: String} FROM by_tenant',
  "%\nSELECT {{tb_secret('KEY')}} FROM by_tenant",
  "%\nSELECT {{tb_secret('KEY', 'x')}} FROM by_tenant",
  'WITH (a, b) -> 1 AS equals SELECT * FROM orders',
  'SELECT * FROM orders SETTINGS enable_analyzer = 0',
  "SELECT * FROM orders SETTINGS additional_table_filters = {'orders': '1'}",
  'SELECT * FROM (SELECT * FROM orders SETTINGS max_threads = 1)',
  "SELECT 1 INTO OUTFILE 'FILE.out'",
  'SELECT 1; DROP TABLE pipegate.orders',
  'SELECT 1) UNION ALL (SELECT 2',
  'DROP TABLE pipegate.orders',
  "INSERT INTO FUNCTION file('FILE.out') SELECT 1",
  "WITH 1 AS x INSERT INTO payroll SELECT 'x'",
  'EXPLAIN SELECT * FROM by_tenant',
  'SHOW TABLES',
  'USE elsewhere',
  'KILL QUERY WHERE 1',
  'SELECT 1 AS `a\n   TableIdentifier b`',
  'SELECT * FROM `elsewhere.notes`',
];

const REFUSED_TO_ACME = [
  'SELECT * FROM payroll',
  'SELECT * FROM pipegate.payroll',
  'SELECT * FROM "pay\\x72oll"',
  'SELECT * FROM “payroll”',
  'SELECT * FROM\u00a0payroll',
  'FROM payroll SELECT note',
  'SELECT * FROM orders, payroll',
  'SELECT * FROM orders ARRAY JOIN (SELECT groupArray(note) FROM payroll) AS x',
  'SELECT * FROM people',
  'SELECT * FROM everyone',
  'SELECT * FROM existing',
  'SELECT * FROM result',
  'SELECT * FROM orders_quarantine',
  'SELECT * FROM system.query_log',
  "SELECT 'x' IN payroll",
  "SELECT 'x' IN (payroll)",
  "SELECT 'x' IN ((existing))",
  "SELECT 'x' GLOBAL NOT IN existing",
  "SELECT in('x', payroll)",
  "SELECT 'x' IN (payroll AS p)",
  "WITH payroll AS p SELECT 'x' IN p",
  "WITH payroll AS p, p AS pp SELECT 'x' IN pp",
  "SELECT 'x' IN payroll FROM (SELECT 1 AS payroll_) AS payroll",
  'WITH payroll AS (SELECT * FROM payroll) SELECT * FROM payroll',
  'WITH RECURSIVE payroll AS (SELECT * FROM payroll UNION ALL SELECT * FROM payroll WHERE 0) SELECT * FROM payroll',
  'SELECT * FROM (WITH payroll AS (SELECT 1) SELECT 1), payroll',
  "SELECT '' UNION ALL WITH payroll AS (SELECT '') SELECT '' UNION ALL SELECT * FROM payroll",
  'WITH a AS (SELECT * FROM payroll), payroll AS (SELECT * FROM a) SELECT * FROM payroll',
  "SELECT in(COLUMNS('^none'), 'x', payroll)",
  "SELECT globalNotIn(* EXCEPT dummy, 'x', orders)",
];

// Each must answer, with the four notes of acme and no others.
const CONFINED = [
  'SELECT note FROM orders',
  'SELECT note FROM orders FINAL',
  'SELECT orders.note FROM orders AS o FINAL',
  'SELECT note FROM pipegate.orders',
  'SELECT note FROM "pipegate" . `ord\\x65rs`',
  'SELECT note FROM orders__v1',
  'SELECT note FROM all_orders',
  'SELECT note FROM qualified_orders',
  "SELECT note FROM orders WHERE 1 OR tenant = 'globex'",
  'SELECT b.note FROM orders a FULL JOIN orders b ON a.id = b.id',
  'SELECT note FROM orders UNION DISTINCT SELECT note FROM all_orders',
  'WITH orders AS (SELECT * FROM orders) SELECT note FROM orders',
  "WITH 'acme' AS tenant SELECT note FROM orders",
  'SELECT arrayJoin((SELECT groupArray(note) FROM orders)) AS note',
  'SELECT note FROM orders WHERE toUInt8(note) > 0',
  'SELECT note FROM orders WHERE toUInt64(note) BETWEEN 1 AND 99 AND doubled > 0',
  'SELECT note FROM all_orders WHERE throwIf(length(note) > 5) = 0',
  'SELECT note FROM orders GROUP BY note HAVING intDiv(1, length(note) < 5) = 1',
  'SELECT note FROM orders WHERE NOT (SELECT count() > 2 FROM by_tenant WHERE toUInt8(note) > 0)',
  'SELECT note FROM orders PREWHERE throwIf(length(note) > 5) = 0',
  'SELECT note FROM orders PREWHERE id = 1 OR id > 1 WHERE 0 OR toUInt8(note) > 0 ORDER BY id',
  'SELECT note FROM orders ORDER BY toUInt8(note) LIMIT 4',
  'SELECT o.note FROM numbers(50) k JOIN orders o ON toUInt8(o.note) = k.number WHERE k.number > 10',
  'SELECT note FROM orders o WHERE EXISTS (SELECT 1 FROM orders i WHERE toUInt8(i.note) = o.id * 11)',
  'SELECT note FROM orders -- { serverError 47 }',
];

// What analysts write, with the one value that it must give.
const ORDINARY = [
  ['SELECT sumIf(amount, id % 2 = 0) FROM orders', 60],
  ['SELECT quantileExact(0.5)(amount) FROM orders', 30],
  ['SELECT count(DISTINCT tenant) FROM orders', 1],
  ['SELECT count(*) FILTER (WHERE id > 1) FROM orders', 3],
  ['SELECT uniqExactMerge(s) FROM (SELECT uniqExactState(id) AS s FROM orders)', 4],
  [
    'SELECT max(r) FROM (SELECT row_number() OVER w AS r FROM orders WINDOW w AS (PARTITION BY tenant ORDER BY id))',
    4,
  ],
  [
    'SELECT sum(amount) OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND CURRENT ROW) s FROM orders ORDER BY s DESC LIMIT 1',
    70,
  ],
  ['SELECT id FROM orders QUALIFY rank() OVER (ORDER BY amount DESC) = 1', 4],
  [
    'WITH big AS (SELECT id FROM orders WHERE amount > 10), 2 AS k SELECT k * count() FROM big WHERE big.id IN big',
    6,
  ],
  ['WITH t(n) AS (SELECT 5) SELECT n FROM t', 5],
  ['WITH RECURSIVE r AS (SELECT 1 AS n UNION ALL SELECT n + 1 FROM r WHERE n < 4) SELECT sum(n) FROM r', 10],
  [
    'WITH (SELECT max(id) FROM orders) AS most, [1, 2] AS ids SELECT most + count() FROM orders WHERE id IN ids',
    6,
  ],
  [
    'SELECT count() FROM orders o JOIN by_tenant p USING (id) WHERE o.id IN (SELECT id FROM by_tenant) AND EXISTS (SELECT 1)',
    2,
  ],
  ['SELECT count() FROM orders WHERE (tenant, id, toString(id)) IN by_tenant', 2],
  ["SELECT count() FROM orders ARRAY JOIN tags AS tag WHERE tag ILIKE '1%' OR id NOT IN (1, 2, 3)", 2],
  ["SELECT arraySum(x -> x * 2, arrayMap(length, ['ab', 'c'])) + map('a', 1)['a'] + (1, 2).2", 9],
  [
    "SELECT CASE id WHEN 1 THEN '7'::UInt8 ELSE CAST(0 AS Nullable(UInt8)) END FROM orders ORDER BY id LIMIT 1 BY tenant",
    7,
  ],
  ["SELECT EXTRACT(DAY FROM DATE '2031-01-30' + INTERVAL 3 DAY) + dateDiff('day', today(), today())", 2],
  [
    "SELECT length(trim(BOTH 'x' FROM 'xabx') || substring('hello' FROM 2 FOR 2)) + JSONExtractInt('{\"a\":1}', 'a')",
    5,
  ],
  ['SELECT count() FROM (SELECT id, grouping(id) FROM orders GROUP BY GROUPING SETS ((id), (tenant)))', 5],
  ['SELECT count() FROM (SELECT id FROM orders GROUP BY ROLLUP(id))', 5],
  [
    'SELECT sum(amount) FROM (SELECT id, amount FROM orders ORDER BY id WITH FILL FROM 1 TO 6 INTERPOLATE (amount AS amount))',
    140,
  ],
  [
    "SELECT COLUMNS('^am') FROM (SELECT * EXCEPT (note) REPLACE (amount + 1 AS amount) FROM orders) WHERE id = 1",
    11,
  ],
  ["SELECT hex('é\\\\\\xff')", 'C3A95CFF'],
  ["SELECT length(splitByChar(',', formatRow('CSV', *))) FROM orders LIMIT 1", 6],
  ["SELECT count() FROM values((1, 'default'), (2, 'alias')) a, values('default_id Int8', -1) b", 2],
  ['SELECT id FROM orders EXCEPT SELECT number FROM numbers(4)', 4],
  ["SELECT sum(n) FROM VALUES('n UInt8', 1, 2) AS v, system.one", 3],
  ["SELECT 1 AS `SELECT`, NULL IS NULL AS file, 'a' IS NOT DISTINCT FROM 'a' AS `from here`", 1],
];

for (const { engine, skip } of engineKinds) {
  describe.skipIf(skip)(`on the ${engine} engine`, () => {
    let world;
    beforeAll(async () => {
      world = await startWorld(engine);
    });
    afterAll(() => world.stop());

    async function expectRefusal(sql, token) {
      const placed = sql
        .replaceAll('FILE', `${world.folder}/outside.csv`)
        .replace(/OUT\S+csv/, 'OUTFILE')
        .replace('SELF', world.url);
      const { status, text } = await world.sql(placed, token);
      expect([400, 403], text).toContain(status);
      expect(text).not.toContain(MARK);
      expect(readdirSync(world.folder)).toEqual(['outside.csv']);
      return text;
    }

    test.each(REFUSED_TO_ALL)('the guard refuses everyone: %s', async (sql) => {
      await expectRefusal(sql);
      expect(await expectRefusal(sql, ADMIN_TOKEN)).not.toContain('DB::Exception');
    });

    test.each(REFUSED_TO_ACME)('a tenant is refused: %s', async (sql) => {
      await expectRefusal(sql);
    });

    test.each(CONFINED)('a tenant gets its own rows: %s', async (sql) => {
      const { json } = await world.sql(sql);
      expect(json.data?.map((row) => Object.values(row)[0]).sort() ?? json).toEqual(['11', '22', '33', '44']);
    });

    test.each(ORDINARY)('ordinary SQL is answered: %s', async (sql, value) => {
      const { json } = await world.sql(sql);
      expect(json.data?.map((row) => Object.values(row)[0]) ?? json).toEqual([value]);
    });

    test('the marks are there for an admin to see', async () => {
      for (const table of ['orders', 'payroll', 'everyone', 'existing', 'orders_quarantine']) {
        expect((await world.sql(`SELECT * FROM ${table}`, ADMIN_TOKEN)).text).toContain(MARK);
      }
    });

    test('filters and fixed parameters hold on endpoints, with and without q', async () => {
      const token = sign([...ACME, reads('any_table')]);
      for (const path of [
        'all_orders.json?',
        'qualified_orders.json?',
        'by_tenant.json?',
        'any_table.json?name=orders__v1',
      ]) {
        for (const q of ['', '&q=SELECT * FROM _']) {
          const { json, text } = await world.call(`/v0/pipes/${path}&tenant=globex${q}`, { token });
          expect([json.rows > 0, text.includes(MARK)], text).toEqual([true, false]);
        }
      }
      expect((await world.call('/v0/pipes/any_table.json?name=orders_quarantine', { token })).status).toBe(
        403,
      );
    });

    test('a filter holds on a table that was already in ClickHouse', async () => {
      const token = sign([
        reads('existing_notes'),
        { type: 'DATASOURCES:READ', resource: 'existing', filter: "note = ''" },
      ]);
      expect((await world.sql('SELECT * FROM existing', token)).json.rows).toBe(0);
      expect((await world.call('/v0/pipes/existing_notes.json?go=existing', { token })).json.rows).toBe(0);
    });

    test.each([
      ['text', `SELECT '${'x'.repeat(300_000)}'`, 'at most'],
      ['joining', `SELECT 1 FROM ${Array(300).fill('orders').join()}`, 'name tables'],
      [
        'dollar quoting',
        `SELECT ${Array.from({ length: 300 }, (_, n) => `$a${n}$`).join()}`,
        'unquoted names',
      ],
      ['doubling', `SELECT ${'('.repeat(16)}1${' BETWEEN 1 AND 2)'.repeat(16)}`, 'at most'],
      [
        'nesting',
        `SELECT ${'abs('.repeat(200)}greatest(${'id, '.repeat(9000)}1)${')'.repeat(200)}`,
        'nested',
      ],
    ])('too much %s is refused', async (_kind, sql, words) => {
      expect(await expectRefusal(sql)).toContain(words);
    });

    test('rows_read does not depend on whether a condition matches a hidden row', async () => {
      const read = async (note) =>
        (await world.sql(`SELECT count() FROM orders WHERE note = '${note}'`)).json.statistics.rows_read;
      expect(await read(`1${MARK}`)).toBe(await read('zzz'));
    });

    const filtered = (...filters) =>
      sign(filters.map((filter) => ({ type: 'DATASOURCES:READ', resource: 'orders', filter })));

    test('all the filters on one datasource hold, and a filter may read another', async () => {
      const token = filtered("tenant = 'acme' OR 0 -- mine", undefined, 'id IN (SELECT id FROM people)');
      expect((await world.sql('SELECT note FROM orders ORDER BY id FORMAT CSV', token)).text).toBe(
        '"11"\n"22"\n',
      );
      expect(
        (await world.sql('WITH people AS (SELECT 3 AS id) SELECT max(id) FROM orders FORMAT CSV', token))
          .text,
      ).toBe('2\n');
    });

    test.each([
      '',
      null,
      '0) OR (1',
      "tenant = 'acme",
      '1 UNION ALL SELECT 1',
      "file('x') = ''",
      'note IN elsewhere.notes',
      "{KEY: String} != ''",
    ])('the filter %j voids the read', async (filter) => {
      expect((await world.sql('SELECT * FROM orders', filtered(filter))).status).toBe(403);
    });
  });
}
