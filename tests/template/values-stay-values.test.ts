import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { GatewayError } from '../../src/base/error.js';
import { failureOf, sqlOf, useClickHouse } from './rendering.js';

const query = useClickHouse();
const rowOf = (sql) => JSON.parse(query(sql));

const awkward = fc.constantFrom(
  ...'\'"`\\%_\0\n\r\t\x1a\x85;,.()-*/#$ ‘’“”xé😀',
  ...['--', '/*', '*/', '$$', '{{p}}', '{p:String}', '\\x', '\\N', "' OR 1 --"],
);
const texts = fc.oneof(fc.string({ unit: awkward }), fc.string({ unit: 'binary' }));

function forAll(values, check, numRuns = 60) {
  fc.assert(fc.property(values, check), { seed: 4, numRuns });
}

function sqlOrRefusal(source, parameters) {
  try {
    return sqlOf(source, parameters);
  } catch (error) {
    if (!(error instanceof GatewayError)) throw error;
    return undefined;
  }
}

describe('any text comes back from ClickHouse as it was sent', () => {
  test.each([
    ['{{p}}', (p) => p],
    ['<<String(p)>>', (p) => p],
    ['{{String(other, p)}}', (p) => p],
    ['{{sql_unescape(p)}}', (p) => p],
    ["{{f'<{p}>'}}", (p) => `<${p}>`],
    ['{{Array(p)}}', (p) => p.split(',')],
    ['{{Array([p, p])}}', (p) => [p, p]],
    ['{{split_to_array(p)}}', (p) => p.split(',').map((piece) => piece.trim())],
    ['{{([p], p)}}', (p) => [[p], p]],
    ["{{JSON(json)['k']}}", (p) => p],
    ['(SELECT s FROM (SELECT {{p}} AS s) WHERE {{sql_and(s=p, s__in=[p])}})', (p) => p],
    ['/* {{p}} {{symbol("a" + p)}} */ -- {{p}}\n {{p}}', (p) => p],
  ])('%s', (tags, expected) => {
    forAll(texts, (p) => {
      const sql = sqlOf(`SELECT ${tags} AS v, 7 AS last`, { p, json: JSON.stringify({ k: p }) });
      expect(rowOf(sql)).toEqual({ v: expected(p), last: 7 });
    });
  });

  test.each(['symbol', 'column', 'columns', 'table'])('as a name through %s, or is refused', (name) => {
    let accepted = 0;
    const onePart = texts.map((text) => text.replace(/[.,]/g, '').trim());
    forAll(fc.oneof(onePart, fc.stringMatching(/^\w+$/)), (p) => {
      const sql = sqlOrRefusal(`SELECT 1 AS {{${name}(p)}}`, { p });
      if (sql === undefined) return;
      accepted++;
      expect(Object.entries(rowOf(sql))).toEqual([[p, 1]]);
    });
    expect(accepted).toBeGreaterThan(10);
  });

  const asNumber = (p) => Number(p) + 0;
  test.each([
    ...['Int', 'Integer', 'Float64'].map((type) => [type, '-12', asNumber]),
    ['Float32', '12', (p) => expect.closeTo(Number(p), 3)],
    ...[8, 16, 32, 64, 128, 256].flatMap((bits) => [
      [`Int${bits}`, '-12', asNumber],
      [`UInt${bits}`, '12', asNumber],
    ]),
    ['Boolean', 'false', (p) => (/^(0|false|)$/i.test(p) ? 0 : 1)],
    ['Date', '2031-05-17', (p) => p],
    ['DateTime', '2031-05-17 08:09:10', (p) => p],
    ['DateTime64', '17-05-2031 08:09:10.123', (p) => p],
    ['UUID', '00000000-0000-4000-8000-000000000000', (p) => p],
  ])('through %s, or is refused', (type, valid, expected) => {
    const source = `SELECT {{${type}(p)}} AS v, {{Array([p], '${type}')}} AS vs`;
    expect(rowOf(sqlOf(source, { p: valid })).v).toEqual(expected(valid));
    const nearlyValid = fc
      .tuple(fc.nat(valid.length), awkward)
      .map(([at, piece]) => valid.slice(0, at) + piece + valid.slice(at + 1));
    forAll(fc.oneof(texts, nearlyValid), (p) => {
      const sql = sqlOrRefusal(source, { p });
      if (sql !== undefined) expect(rowOf(sql)).toEqual({ v: expected(p), vs: [expected(p)] });
    });
  });

  test('half of a surrogate pair is refused', () => {
    expect(failureOf('{{p}}', { p: '\ud800' }).message).toContain('surrogate');
  });
});

describe('a tag inside quotes', () => {
  test.each([
    "'%{{p}}%'",
    "'it''s {{String(p)}}'",
    "'a\\'{{Array(p)}}'",
    '"{{p}}"',
    '`{{column(p)}}`',
    '‘{{p}}’',
    '“{{p}}”',
    '$${{p}}$$',
    "$tag$ ' $$ ' {{p}} $tag$",
    '$a{{1}}$ {{p}} $a1$',
    "{% if p %}'{% end %}{{p}}'",
    "'{{1}}{{p}}'",
    "-{% if p %}-{% end %} '\n'{{p}}'",
    "-- {% if p %}'\n'{% end %}{{p}}'",
    "/* /* */ ' */ '{{p}}'",
    "a{# #}$x$ ' $x$ {{p}}'",
  ])('%j refuses text', (source) => {
    expect(failureOf(`SELECT ${source}`, { p: 'x' })).toMatchObject({
      status: 400,
      message: expect.stringContaining('inside SQL quotes'),
      options: { details: { parameter: 'p' } },
    });
  });

  test('prints a number bare', () => {
    expect(rowOf(sqlOf("SELECT 'a-{{Int8(n)}} {{[1, 2.5]}}' AS v", { n: '-5' }))).toEqual({
      v: 'a--5 [1,2.5]',
    });
  });

  test.each(["-- it's\n", "/* it's */", "$$it's$$,", `"it's",`, "'a\\\\',", "{% if 0 %}'{% end %}"])(
    '%j leaves no quote open',
    (before) => expect(sqlOf(`${before} {{p}}`, { p: 'x' })).toMatch(/ 'x'$/),
  );
});

describe('a value does not join what it touches', () => {
  test.each([
    ['{{p}}{{p}}', "'41' '41'"],
    ["'a'{{p}}{# #}'b'", "'a' '41' 'b'"],
    ['x{{p}} b{{p}}', "x '41' b '41'"],
    ['`a`{{symbol(p)}}`b`', '`a` `41` `b`'],
    ['10-{{Int(n)}}-{{-1.5}}', '10- -3- -1.5'],
    ['t.{{column(p)}}, c_{{1}}', 't.`41`, c_1'],
  ])('%s gives %s', (source, sql) => expect(sqlOf(source, { p: '41', n: '-3' })).toBe(sql));
});

describe('a percent sign', () => {
  test.each([
    ["'abc' LIKE {{p}}", 0],
    ["'a%' ilike{% if p %}\n/* why */ {{String(p)}}{% end %}", 1],
    ["'abc' LIKE -- why{% if p %}\n{% end %}{{p}}", 0],
    ["'abc' LIKE {{sql_unescape(p, '%')}}", 1],
    ["'abc' LIKE concat({{p}}, '')", 1],
    ["'a%' = -- like\n{{p}}", 1],
    ["'a%' LIKE {{p}} AND 'a%' = {{p}}", 1],
  ])('in %j gives %i', (condition, v) => {
    expect(rowOf(sqlOf(`SELECT ${condition} AS v`, { p: 'a%' }))).toEqual({ v });
  });
});
