import { describe, expect, test } from 'vitest';
import { Repeated } from '../../src/template/parameters.js';
import { parseTemplate } from '../../src/template/template.js';
import { failureOf, render, sqlOf } from './rendering.js';

const namesIn = (source) => parseTemplate(source).parameters.map(({ name }) => name);

describe('values', () => {
  test('a typed value keeps its type, and null is missing', () => {
    const parameters = { n: 5n, xs: [1n, '2'], doc: new Map([['k', 1]]), none: null };
    const source = "{{n}} {{Array(xs, 'Int8')}} {{JSON(doc)['k']}} {{String(none, 'd')}}";
    expect(sqlOf(source, parameters)).toBe("5 [1,2] 1.0 'd'");
  });

  test('repeats are joined for Array, and otherwise the last wins', () => {
    const repeated = new Repeated(['a', 'b,c']);
    const source = '{{Array(x)}} {{Array(String(y))}} {{z}}';
    expect(sqlOf(source, { x: repeated, y: repeated, z: repeated })).toBe(
      "['a','b','c'] ['a','b','c'] 'b,c'",
    );
  });

  test('rendering never changes a parameter', () => {
    const doc = new Map([['xs', [1n]]]);
    expect(sqlOf("{% set doc['xs'].append(2); JSON(doc)['k'] = 1 %}{{doc['xs']}}", { doc })).toBe('[1,2]');
    expect(doc).toEqual(new Map([['xs', [1n]]]));
  });

  test('token never reaches a template', () => {
    expect(sqlOf("{{String(token, 'none')}}", { token: 'p.abc' })).toBe("'none'");
    expect(parseTemplate('{{token}}\n{{tag}}')).toMatchObject({
      parameters: [{ name: 'tag' }],
      warnings: [{ line: 1 }, { line: 2 }],
    });
  });

  test('the name of a function is free as a variable', () => {
    expect(sqlOf('{{len(len)}} {{table}} {{__proto__}}', { len: 'ab', table: 't', ['__proto__']: 'p' })).toBe(
      "2 't' 'p'",
    );
  });

  test('only the parameters that were looked at count as read', () => {
    const source = '{% set c = 1 %}{{c}}{% if defined(a) %}{{a}}{% else %}{{b}}{% end %}';
    expect([...render(source, { a: '1', b: '2', c: '3' }).parametersRead]).toEqual(['a']);
  });
});

describe('a parameter given to Array', () => {
  test.each([
    ['{{len(p)}}{% if False %}{{Array(p)}}{% end %}', '2'],
    ['{% if defined(p) %}{% end %}{{len(p)}}{% if False %}{{Array(p)}}{% end %}', '5'],
    ["{% set a = p == '' %}{{len(p)}}{% if False %}{{Array(p)}}{% end %}", '2'],
    ["{{len(p)}}{% if False %}{{Array(p, 'Int8')}}{% end %}", '5'],
    [
      "{% if p %}{{String(p)}} {{p.split('b')[0]}} {{p[1]}} {{Array(p)}}{% end %}",
      "'aa,bb' 'aa,' 'bb' ['aa','bb']",
    ],
  ])('%s gives %s', (source, sql) => expect(sqlOf(source, { p: 'aa,bb' })).toBe(sql));
});

describe('the parameter list', () => {
  test('the first typed use describes a name', () => {
    const { parameters } = parseTemplate(`
      {% if defined(a) %}{{Int32(a, -5, description='d', required=True, enum=[-5, 1], example=1)}}{% end %}
      {{String(a)}} {{Array(b, UInt8, [1])}} {{UInt64(c, 18446744073709551615)}} {{column(d, 'x')}}`);
    expect(parameters).toEqual([
      { name: 'a', type: 'Int32', default: -5, description: 'd', required: true, enum: [-5, 1], example: 1 },
      { name: 'b', type: 'Array(UInt8)', default: [1] },
      { name: 'c', type: 'UInt64', default: '18446744073709551615' },
      { name: 'd', type: 'String', default: null },
    ]);
  });

  test.each([
    ["{{Int(a)}}{{symbol(b)}}{{day_diff(c, d)}}{{f'{e}'}}{{sql_and(x=f)}}{{String(1, g)}}", 'abcdefg'],
    ['{% set a = b %}{{a}}{% set c += 1 %}{% set d[e] = 1 %}', 'bcde'],
    ['{% for a in b %}{{a}}{% end %}{{[c for c in d]}}', 'bd'],
    ['{% for a in [] %}{% end %}{{a}}{{[c for c in []]}}{{c}}', 'ac'],
    ['{% if 1 %}{% set a = b = 1 %}{% else %}{% set a = 2 %}{% end %}{{a}}{{b}}', 'b'],
    ['{% try %}{% set a = b = 1 %}{% except %}{% set a = 2 %}{% end %}{{a}}{{b}}', 'b'],
    ['{{a}}{% set a = 1 %}{{true}}', 'a'],
  ])('%s takes %s', (source, names) => expect(namesIn(source)).toEqual([...names]));

  test('a secret has a default only if every use gives one', () => {
    expect(parseTemplate("{{tb_secret('a')}}{{tb_var('a', 'x')}}{{tb_secret('b', 'x')}}").secrets).toEqual([
      { name: 'a', hasDefault: false },
      { name: 'b', hasDefault: true },
    ]);
  });
});

describe('rendering without a request', () => {
  const placeholders = { placeholders: true };

  test.each([
    ["{{p}} {{String(p, '')}} {{String(p, 'd', enum=['d'])}}", "'__no_value__' '__no_value__' 'd'"],
    ['{{Int8(p)}} {{Boolean(p)}} {{day_diff(p, p)}}', "toInt8('0') 0 0"],
    ['{{Date(p)}} {{DateTime(p)}}', "'2019-01-01' '2019-01-01 00:00:00'"],
    ["{{Array(p, 'Int8')}} {{symbol(p)}} {{table(p)}}", '[0,0] `placeholder` `placeholder`'],
    ['{% if p %}a{% end %}{% if defined(p) %}b{% end %}', 'a'],
    ["{{error('x')}}{{custom_error({})}}", '/* error *//* error */'],
  ])('%s gives %s', (source, sql) => expect(sqlOf(source, {}, placeholders)).toBe(sql));

  test.each(['column(p)', 'columns(p)', 'JSON(p)', 'len(p)', 'p > 1'])('%s fails', (expression) => {
    expect(failureOf(`{{${expression}}}`, {}, placeholders).status).toBe(400);
  });
});
