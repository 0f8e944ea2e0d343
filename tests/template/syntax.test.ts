import { describe, expect, test } from 'vitest';
import { TemplateSyntaxError } from '../../src/template/failure.js';
import { isTemplate, parseTemplate } from '../../src/template/template.js';
import { failureOf, sqlOf } from './rendering.js';

test('a node is a template when it begins with %', () => {
  expect(['%\nSELECT 1', ' \n % SELECT 1', 'SELECT 7 % 2'].map(isTemplate)).toEqual([true, true, false]);
});

describe('tags', () => {
  test.each([
    ['{{{1}}}', '{1}'],
    ['{{!a}} {%!b%} {#!c#}', '{{a}} {%b%} {#c#}'],
    ['{{-1}} {{ 2 }}\r\n', '-1 2\r\n'],
    ['{% if(1) %}a{% end %}', 'a'],
    ['{{1 +\n 2}}', '3'],
    ['{{Int(n, # the page\n 4,\n)}}', '4'],
    ["{% comment it's “free” text %}a{% if 1 %}b{% end if it's done %}", 'ab'],
    ['a  b{% whitespace single %} c \t d \n\n e{% whitespace all %}  f', 'a  b c d\ne  f'],
    ['a <<<Int(n, 3)>> <<!b>> <# c #><% if 1 > 0 %>d<% end %>', 'a <3 <<b>> d'],
    ['{{1}} <<x>>', '1 <<x>>'],
  ])('%j gives %j', (source, sql) => expect(sqlOf(source)).toBe(sql));

  test('an angle tag in a brace node is warned of', () => {
    expect(parseTemplate('{{1}}\n<<x>>').warnings).toEqual([
      { line: 2, message: expect.stringMatching('<<x>>') },
    ]);
    expect(parseTemplate('{{1}} a < b, c > d').warnings).toEqual([]);
  });
});

describe('statements', () => {
  test.each([
    ['{% set i = 0 %}{% while i < 3 %}{{i}}{% set i += 1 %}{% else %}.{% end %}', '012.'],
    ['{% while True %}a{% break %}{% else %}b{% end %}', 'a'],
    ["{% set d = {}; d['k'] = 1; d['k'] *= 5; a = b = d['k'] %}{{a + b}}", '10'],
    ['{% set a = [1]; b = a; a += [2] %}{{b}}', '[1,2]'],
    ['{% for i, (a, b) in enumerate([(1, 2)]) %}{{i + a + b}}{% end %}', '3'],
    ["{% try %}a{{error('x')}}b{% except %}c{% else %}d{% finally %}e{% end %}", 'ace'],
    ['{% try %}a{% except %}b{% else %}c{% finally %}d{% end %}', 'acd'],
    ['{% try %}{{[][0]}}{% except ValueError %}a{% except (TypeError, LookupError) %}b{% end %}', 'b'],
    ["{% try %}{{Int8('x')}}{% except ValueError %}a{% end %}", 'a'],
    ['{% for i in [1, 2] %}{% try %}{% break %}{% finally %}f{% end %}x{% end %}', 'f'],
    ["{% if not defined(p) %}{% set p = 'own' %}{% end %}{{p}}", "'own'"],
  ])('%j gives %j', (source, sql) => expect(sqlOf(source)).toBe(sql));

  test('a failure that no handler catches propagates', () => {
    const source = '{% try %}{{1 / 0}}{% except KeyError %}a{% finally %}b{% end %}';
    expect(failureOf(source).message).toBe('division by zero');
  });
});

describe('mistakes are refused at load, with their line', () => {
  test.each([
    ['a\n{{ x', 2, 'Missing end }}'],
    ['a\n<% if x', 2, 'Missing end %>'],
    ['\n{% if a %}\n{% for b in c %}\n{% end %}\n', 2, 'Missing "end" for this "if"'],
    ['{% if a %}\n{% else if b %}{% end %}', 2, 'elif'],
    ['{% if a %}{% else %}\n{% elif b %}{% end %}', 2, '"elif" belongs to no open block'],
    ['{% if a: %}{% end %}', 1, 'found ":"'],
    ['{%- if a %}{% end %}', 1, 'Unknown operator "-"'],
    ['{% end %}', 1, '"end"'],
    ['{% break %}', 1, 'outside any loop'],
    ['{% raw x %}', 1, '"raw" is forbidden'],
    ['{% try %}{% end %}', 1, '"except"'],
    ['{% try %}{% except Oops %}{% end %}', 1, 'Oops'],
    ['{% whitespace none %}', 1, 'oneline'],
    ['{% set 1 = a %}', 1, 'given a value'],
    ['{{String(a,\n\n ‘x’)}}', 3, '‘ is a curly quote'],
    ['{{String(a, description=“x”)}}', 1, '“ is a curly quote'],
    ["{{'}}'}}", 1, "closing '"],
    ['\n{{Strng(a)}}', 2, 'Did you mean "String"?'],
    ['{{String(a, 1, default=2)}}', 1, '"default" twice'],
    ['{{String()}}', 1, 'lacks its argument "value"'],
    ['{{len(a, b)}}', 1, 'too many arguments'],
    ['{{Date(from)}}', 1, '"from" is a reserved word'],
    ['{{lambda: 1}}', 1, '"lambda"'],
    ['{{a | b}}', 1, '"|"'],
    ['{{a.__proto__}}', 1, '.__proto__'],
    ['{{a.__proto__()}}', 1, 'Unknown method'],
    ['{{constructor()}}', 1, 'Unknown function'],
    ["{{a['b']()}}", 1, 'can be called'],
    ["{{ f'{a' }}", 1, 'never closes'],
    ['{{tb_secret(name)}}', 1, 'in quotes'],
  ])('%j', (source, line, message) => {
    expect(() => parseTemplate(source)).toThrow(TemplateSyntaxError);
    expect(failureOf(source)).toMatchObject({ status: 400, line, message: expect.stringContaining(message) });
  });
});
