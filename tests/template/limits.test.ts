import fc from 'fast-check';
import { expect, test } from 'vitest';
import { GatewayError } from '../../src/base/error.js';
import { TemplateSyntaxError } from '../../src/template/failure.js';
import { renderTemplate } from '../../src/template/render.js';
import { parseTemplate } from '../../src/template/template.js';
import { failureOf, sqlOf } from './rendering.js';

test.each([
  '{% while True %}{% end %}',
  '{% while True %}{% try %}{{1 / 0}}{% except %}{% end %}{% end %}',
  '{% set xs = [1] %}{% for x in xs %}{% set xs.append(x) %}{% end %}',
  '{{9 ** 9 ** 9}}',
  '{% set n = 2 %}{% while True %}{% set n *= n %}{% end %}',
  "{{int('9' * 100000)}}",
  "{{'a' * 10 ** 12}}",
  '{{[0] * 10 ** 400}}',
  "{% set s = 'a' %}{% while True %}{% set s += s %}{% end %}",
  "{{('a' * 100000).replace('a', 'b' * 100000)}}",
  "{{('b' * 100000).join('a' * 100000)}}",
  "{{'b' + 'a' * 500000 in 'a' * 1000000}}",
  '{{len(range(10 ** 12))}}',
  '{{len(range(10 ** 900, 10 ** 900 + 900000))}}',
  '{{[0 for a in range(2000) for b in range(2000)]}}',
  "{{f'{1:99999999999}' }}",
  "{{f'{1:03000000,}' }}",
  "{{'%.999999f' % 1}}",
  '{% set xs = []; xs.append(xs) %}{{xs}}',
  '{% set a = []; a.append(a); b = []; b.append(b) %}{{a == b}}',
  '{% set a = () %}{% for i in range(60) %}{% set a = (a, a) %}{% end %}{{ {a: 1} }}',
  '{% set a = [] %}{% for i in range(60) %}{% set a = [a, a] %}{% end %}{{custom_error(a)}}',
  "{% while True %}{{'a' * 100000}}{% end %}",
  "'{% while True %}{{1}}{% end %}'",
])('%s meets a limit that try cannot catch', (source) => {
  const failure = failureOf(`{% try %}${source}{% except %}caught{% finally %}{{error('hidden')}}{% end %}`);
  expect(failure).toMatchObject({ status: 400, message: expect.stringContaining('its limit of') });
});

test('the limits can be set, and SQL is counted in bytes', () => {
  const limits = { steps: 50, sqlBytes: 4 };
  expect(sqlOf('éé', {}, { limits })).toBe('éé');
  expect(failureOf('ééa', {}, { limits }).message).toContain('4 bytes');
  expect(failureOf('{% for i in range(30) %}{% end %}', {}, { limits }).message).toContain('50 steps');
});

test('a list of 100,000 ids fits the default limits', () => {
  const ids = Array.from({ length: 100_000 }, (_, id) => id).join(',');
  expect(sqlOf("{% if ids != [''] %}{{Array(ids, 'UInt32')}}{% end %}", { ids })).toBe(`[${ids}]`);
});

test.each([
  ['(', '1'],
  ['not ', '1'],
  ['-', '1'],
  ['1 + ', '1'],
  ['2 ** ', '1'],
  ['1 if 1 else ', '1'],
  ['[1 for ', '1'],
])('%j repeated without end is refused at load', (piece, last) => {
  expect(() => parseTemplate(`{{${piece.repeat(20_000)}${last}}}`)).toThrow(TemplateSyntaxError);
});

test('an endless chain of methods is refused at load', () => {
  expect(() => parseTemplate(`{{a${'.strip()'.repeat(20_000)}}}`)).toThrow(TemplateSyntaxError);
});

test('blocks nest only so deep, but chains of elif and or may be long', () => {
  expect(() => parseTemplate('{% if a %}'.repeat(20_000))).toThrow('nested more than 100');
  expect(
    sqlOf(`{% if 0 %}${'{% elif 0 %}'.repeat(20_000)}{% else %}{{${'0 or '.repeat(20_000)}7}}{% end %}`),
  ).toBe('7');
});

const words = (text) => fc.constantFrom(...text.trim().split(/\s+/));

const { block } = fc.letrec((tie) => {
  const expression = tie('expression');
  const body = tie('block');
  const pattern = (text, ...holes) =>
    fc.tuple(...holes).map((parts) => parts.reduce((filled, part) => filled.replace('@', () => part), text));
  const args = fc.oneof(expression, expression, expression, pattern('@, @', expression, expression));
  return {
    expression: fc.oneof(
      { maxDepth: 3 },
      {
        weight: 12,
        arbitrary: words(
          `a b c xs None True 0 1 -1 3 2.5 1e308 1e999 99999999999999999999 '' 'a,b' '%s' '{}' '09,.2e' [] () {}`,
        ),
      },
      pattern('(@ @ @)', expression, words('+ - * / // % ** == < >= in is and or'), expression),
      pattern(
        '@(@)',
        words(`String Int8 Float32 Date DateTime Boolean Array JSON column columns symbol table sql_unescape len
          split_to_array day_diff custom_error max_threads str int float abs round sum sorted reversed range zip
          enumerate min max any list`),
        args,
      ),
      pattern(
        '(@).@(@)',
        expression,
        words('split join replace get strip find count format append extend index'),
        args,
      ),
      pattern('[@]', args),
      pattern('(@)[@]', expression, expression),
      pattern('(@)[@::@]', expression, expression, expression),
      pattern('{@: @ }', expression, expression),
      pattern('[@ for a in @ if @]', expression, expression, expression),
      pattern('f"""{a:{ @ } }"""', expression),
    ),
    block: fc.oneof(
      { maxDepth: 2 },
      { weight: 5, arbitrary: pattern('{{ @ }}', expression) },
      pattern('@@@', body, words(`' " -- /* */ $$ - LIKE`), body),
      pattern('{% set @ @ %}@', words('a= xs+= xs[0]= a,b='), expression, body),
      pattern(
        '{% @ @ %}@{% else %}@{% end %}',
        fc.constantFrom('if', 'while', 'for a in'),
        expression,
        body,
        body,
      ),
      pattern('{% try %}@{% except %}@{% end %}', body, body),
    ),
  };
});

const soup = fc.string({
  unit: words(`{{ }} {% %} {# #} << >> <% %> ! if for in else end set try except ( ) [ ] { } , : . = ' " f' \\ 0x 1 a
    String( - not ‘ 😀`).chain((word) => fc.constantFrom(word, `${word} `, `${word}\n`)),
  maxLength: 14,
});

const damaged = fc
  .tuple(block, fc.nat(), fc.nat(3), soup)
  .map(
    ([text, at, cut, extra]) =>
      text.slice(0, at % text.length) + extra + text.slice((at % text.length) + cut),
  );

test.each([
  ['well-formed', block, 500],
  ['damaged', damaged, 10],
  ['random', soup, 100],
])('%s templates render or are refused, and read only listed parameters', (_, sources, leastRendered) => {
  const parameters = new Map(Object.entries({ a: '1,2', b: 5n, xs: [1n, 'x', [null]] }));
  const limits = { steps: 2000, sqlBytes: 10_000 };
  let rendered = 0;
  fc.assert(
    fc.property(sources, fc.boolean(), (source, placeholders) => {
      try {
        const template = parseTemplate(source);
        const { parametersRead } = renderTemplate(template, {
          parameters,
          secrets: new Map(),
          placeholders,
          limits,
        });
        expect(template.parameters.map(({ name }) => name)).toEqual(
          expect.arrayContaining([...parametersRead]),
        );
        rendered++;
      } catch (error) {
        if (!(error instanceof GatewayError)) throw error;
      }
    }),
    { seed: 3, numRuns: 2500 },
  );
  expect(rendered).toBeGreaterThan(leastRendered);
});
