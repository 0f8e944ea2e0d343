import { describe, expect, test } from 'vitest';
import { failureOf, render, sqlOf } from './rendering.js';

describe('type functions', () => {
  test.each([
    ['DateTime', '2031-05-17', "'2031-05-17 00:00:00'"],
    ['DateTime64', '2031-05-17T08:09', "'2031-05-17T08:09:00'"],
    ['DateTime', '2031-05-17T08:09:10.123456789Z', "'2031-05-17T08:09:10.123456789Z'"],
    ['DateTime', '2031-05-17T08:09:10 02:00', "'2031-05-17T08:09:10+02:00'"],
    ['DateTime', '2031-05-17T08:09-0330', "'2031-05-17T08:09:00-0330'"],
    ['Date', '2032-02-29', "'2032-02-29'"],
    ['UUID', '0A1b2c3d-0000-4000-8000-000000000000', "'0A1b2c3d-0000-4000-8000-000000000000'"],
    ['UInt128', '+1', "toUInt128('1')"],
    ['Int8', `-${'0'.repeat(100)}5`, "toInt8('-5')"],
    ['Float64', '-Infinity', "toFloat64('-inf')"],
    ['Float64', '5.', "toFloat64('5.0')"],
    ['Boolean', 'no', '1'],
  ])('%s takes %j', (type, p, sql) => expect(sqlOf(`{{${type}(p)}}`, { p })).toBe(sql));

  test.each([
    ['Date', '2031-02-29'],
    ['Date', '2031-0517'],
    ['DateTime', '2031-05-17 24:00:00'],
    ['DateTime', '2031-05-17 08:09:10 tail'],
    ['DateTime', '1936101101'],
    ['DateTime64', '2031-05-17 08:09.5'],
    ['DateTime', '2031-05-17 08:09 10'],
    ['UUID', 'abc'],
    ['UInt8', '+1'],
    ['Int32', '٣'],
    ['Int32', '3\n'],
  ])('%s refuses %j', (type, p) => {
    expect(failureOf(`{{${type}(p)}}`, { p })).toMatchObject({
      status: 400,
      message: `Template Syntax Error: Error validating '${p}' to type ${type}`,
      options: { details: { parameter: 'p' } },
    });
  });

  test('enum holds what a caller sends, element by element, and not the default', () => {
    expect(sqlOf("{{Int(n, enum=[1, 2])}} {{String(s, '', enum=['a'])}}", { n: '02' })).toBe("2 ''");
    expect(failureOf("{{Array(p, enum=['a', 'b'])}}", { p: 'a,c' }).message).toBe(
      "The value 'c' is not one of 'a', 'b'",
    );
  });

  test.each([
    ["{{Array(p, 'Bool')}}", 'true,0', '[1,0]'],
    ['{{Array(p, Int8)}}', '1,2', '[1,2]'],
    ["{{Array(p, 'Column')}} {{Array(p, 'Symbol')}}", 't.c', '[`t`.`c`] [`t.c`]'],
  ])('%s', (source, p, sql) => expect(sqlOf(source, { p })).toBe(sql));

  test('a caller cannot choose the type of an array', () => {
    expect(sqlOf('{{Array(p, kind)}}', { p: 'a', kind: 'Column' })).toBe("['a']");
  });

  test('JSON honours a list or dict default', () => {
    expect(sqlOf("{{JSON(p, [1.0])}} {{JSON(p, {'a': 2})['a']}}")).toBe('[1.0] 2');
  });
});

describe('names and conditions', () => {
  test.each([
    ['{{column(p)}} {{symbol(p)}} {{table(p)}}', 'a.b', '`a`.`b` `a.b` `a`.`b`'],
    ['{{column(p)}}', 'a"b', '`a"b`'],
    ["{{columns(p, fn='sum')}}", 'a, b', 'sum(`a`) as `a`,sum(`b`) as `b`'],
    ['{{sql_and(a=p, b__gte=1, c=None)}}', 'x', "a = 'x' and b >= 1"],
    ['{{sql_and(a=Int8(other, defined=False))}}', 'x', '1'],
  ])('%s', (source, p, sql) => expect(sqlOf(source, { p })).toBe(sql));

  test.each([
    ['{{column(p)}}', '', 'column()'],
    ['{{columns(p)}}', 'a,,b', 'columns()'],
    ['{{columns(p)}}', ['a'], 'not a list'],
    ["{{columns('a', fn=p)}}", 'f(1), g', 'name of a function'],
    ['{{symbol(other)}}', '', 'symbol()'],
    ['{{table(p)}}', 'a.b.c', 'table()'],
    ['{{sql_and(a__like=p)}}', 'x', '"like"'],
  ])('%s refuses %j', (source, p, message) => expect(failureOf(source, { p }).message).toContain(message));
});

describe('date differences', () => {
  test('each value tries the format, then the backup', () => {
    const source = "{{date_diff_in_hours(a, b, backup_date_format='%Y-%m-%d')}}";
    expect(sqlOf(source, { a: '2031-01-02 05:59:59', b: '2031-01-01' })).toBe('29');
  });

  test('the date at fault is named', () => {
    expect(failureOf('{{day_diff(a, b)}}', { a: '2031-01-01', b: 'x' })).toMatchObject({
      message: "day_diff() cannot read 'x' as %Y-%m-%d",
      options: { details: { parameter: 'b' } },
    });
  });

  test.each(['%d'.repeat(40), '%B'])('the format %s is refused', (f) => {
    expect(failureOf("{{date_diff_in_days('1', '1', f)}}", { f }).message).toContain('cannot use');
  });
});

describe('directives and secrets', () => {
  test('directives print only a line break', () => {
    const source = "{{max_threads(Int8(n, 2))}}{{cache_ttl('5m')}}{{backend_hint(p)}}{{max_threads(p)}}";
    expect(render(source, { p: 'x\ny' })).toMatchObject({
      sql: '\n\n\n\n',
      maxThreads: 2,
      cacheSeconds: 300,
    });
  });

  test('a secret travels beside the SQL', () => {
    const secrets = new Map([['key', 'hidden']]);
    expect(render("{{tb_secret('key', 'd')}} {{tb_var('key')}}", {}, { secrets })).toMatchObject({
      sql: '{key: String} {key: String}',
      secrets: { key: 'hidden' },
    });
    expect(failureOf("{{Int8(tb_secret('key'))}}", {}, { secrets }).message).not.toContain('hidden');
    expect(failureOf("{{tb_secret('other')}}", {}, { secrets }).message).toContain('"other"');
  });

  test('two defaults of one secret do not collide', () => {
    const renderings = ['a', 'b'].map((value) => render(`{{tb_secret('my-key', '${value}')}}`));
    const merged = { ...renderings[0].secrets, ...renderings[1].secrets };
    expect(renderings.map(({ sql }) => merged[/^\{(\w+): String\}$/.exec(sql)[1]])).toEqual(['a', 'b']);
  });
});

describe('failures', () => {
  test.each([
    [
      "{{String(a)}}{% if b == 'x' %}{{Int8(c)}}{{Int8(d, 1)}}{% end %}",
      'Required parameter is not defined. Check the parameters a, b and c. ' +
        'Please provide a value or set a default value in the pipe code.',
      'a',
    ],
    ['{{Int(p)}}', "Error validating '1,x' to type Int32", 'p'],
    ["{{Array(p, 'Int32')}}", 'Error validating 1,x[1](x) to type Int32', 'p'],
    ['{{ a }}', 'expression "a" evaluated to null', 'a'],
    ['{{a_name_of_well_over_twenty}}', 'expression "a_name_of_well_over_..." evaluated to null'],
  ])('%s', (source, message, parameter = 'a_name_of_well_over_twenty') => {
    expect(failureOf(source, { p: '1,x' })).toMatchObject({
      status: 400,
      message: `Template Syntax Error: ${message}`,
      options: { details: { parameter } },
    });
  });

  test('error gives its message alone', () => {
    expect(failureOf("{{error('m', 418)}}")).toMatchObject({ status: 400, message: 'm' });
  });

  test('custom_error gives its body and status', () => {
    expect(failureOf("{{custom_error({'error': p, 'n': 2 ** 64}, 503)}}", { p: '"' })).toMatchObject({
      status: 503,
      options: { body: '{"error":"\\"","n":18446744073709551616}' },
    });
  });

  test.each([200, 399, 600])('custom_error refuses the status %i', (status) => {
    expect(failureOf(`{{custom_error({}, ${status})}}`)).toMatchObject({
      status: 400,
      message: expect.stringContaining('400 to 599'),
    });
  });
});
