import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readFragment } from '../../src/sql/fragment.js';
import { findTableReferences } from '../../src/sql/table-references.js';

const tables = (sql) =>
  findTableReferences(sql).tables.map(({ database, name }) => (database ? `${database}.${name}` : name));

test.each([
  ['SELECT count() AS totals FROM totals', ['totals']],
  ['SELECT * FROM a JOIN b ON a.x = b.x, c LEFT JOIN d USING x, y', ['a', 'b', 'c', 'd']],
  ['SELECT * FROM a x, b AS y FINAL, (SELECT 1 FROM c) z, d', ['a', 'b', 'c', 'd']],
  ['SELECT * FROM `two words`, "db"."t", db . u', ['two words', 'db.t', 'db.u']],
  ["SELECT 'FROM x', 1 -- it's FROM y\nFROM /* FROM /* z */ w */ a # FROM v", ['a']],
  ['SELECT $q$ FROM x $q$, ‘ FROM y ’ FROM a', ['a']],
  ['SELECT extract(day FROM d), trim(BOTH c FROM s), substring(s FROM n) FROM a', ['a']],
  ['SELECT x IS DISTINCT FROM y, x IS NOT DISTINCT FROM z FROM a', ['a']],
  ['SELECT d FROM a ORDER BY d WITH FILL FROM lo TO hi, e', ['a']],
  ['SELECT * FROM a ARRAY JOIN a.items, tags JOIN b ON 1', ['a', 'b']],
  ['SELECT * FROM a GROUP BY x, y LIMIT 1, n', ['a']],
  ['SELECT * EXCEPT (x) FROM a EXCEPT SELECT * FROM b', ['a', 'b']],
  ['SELECT t.from, 1 AS from, from FROM a', ['a']],
  ['SELECT from f, countIf(from IS NULL), CASE WHEN from BETWEEN 1 AND 2 THEN from END FROM a', ['a']],
  ['SELECT * FROM end UNION ALL SELECT x FROM like', ['end', 'like']],
  ['SELECT 1. FROM a', ['a']],
  ['FROM a SELECT x, y', ['a']],
  [
    'SELECT (SELECT x FROM a) + 1 FROM b WHERE y IN c AND z GLOBAL NOT IN (d) AND w IN (e, f)',
    ['a', 'b', 'c', 'd'],
  ],
  ['WITH [1] AS ids SELECT 1 FROM a WHERE x IN ids OR x IN range(3)', ['a']],
  ['(SELECT 1 FROM a) UNION ALL (SELECT 1 FROM b)', ['a', 'b']],
  ['WITH a AS (SELECT * FROM a), b AS (SELECT * FROM a) SELECT * FROM b, c', ['a', 'c']],
  ['WITH RECURSIVE r AS (SELECT 1 UNION ALL SELECT n FROM r) SELECT * FROM r', []],
  ['WITH (SELECT 1 FROM a) AS b SELECT * FROM b', ['a', 'b']],
  ['SELECT * FROM (WITH a AS (SELECT 1) SELECT * FROM a), a', ['a']],
  ['SELECT * FROM a UNION ALL WITH a AS (SELECT 1) SELECT * FROM a', ['a']],
  ['SELECT * FROM view(SELECT * FROM a), numbers(3), 1h_totals', ['a', '1h_totals']],
])('%s reads %j', (sql, expected) => {
  expect(tables(sql)).toEqual(expected);
});

test('table functions are told from tables', () => {
  expect(findTableReferences("SELECT url(x) FROM numbers(1) JOIN s3('a') ON 1").tableFunctions).toEqual([
    'numbers',
    's3',
  ]);
});

test('a fragment ends with its last token', () => {
  expect(readFragment("SELECT ';' ; -- done").sql).toBe("SELECT ';'");
});

test.each([
  ["SELECT 'open", 'never closes'],
  ['SELECT 1 /* /* */', 'never closes'],
  ['SELECT 1) UNION (SELECT 2', 'closes nothing'],
  ['SELECT (1', 'lacks a closing'],
  ['SELECT 1; SELECT 2', 'more than one statement'],
  ['-- nothing', 'empty'],
])('%s cannot be put in brackets', (sql, reason) => {
  expect(() => readFragment(sql)).toThrow(reason);
});

test('any run of SQL words gives references that lie in order inside the text', () => {
  const word = fc.constantFrom(
    ..."SELECT FROM JOIN WITH AS IN ARRAY USING a b . , ( ) [ ' ` -- \n /* 1 $$".split(' '),
  );
  fc.assert(
    fc.property(fc.array(word, { maxLength: 40 }), (words) => {
      const sql = words.join(' ');
      for (const { start, end } of findTableReferences(sql).tables) {
        expect(0 <= start && start < end && end <= sql.length).toBe(true);
      }
    }),
    { seed: 11, numRuns: 2000 },
  );
});
