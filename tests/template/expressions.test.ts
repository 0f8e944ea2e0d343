import { expect, test } from 'vitest';
import { failureOf, sqlOf } from './rendering.js';

const pythonText = (expression) => failureOf(`{% set error(str(${expression})) %}`).message;

test.each([
  ['2 * 7 // 4, 2 * 7 % 4, 2 ** 3 ** 2, -2 ** 2, 2 ** -1, 1 - 2 - 3', '(3, 2, 512, -4, 0.5, -4)'],
  ['7 // -2, 7 % -2, -7.5 // 2, -7.5 % 2, 6 / 3', '(-4, -1, -4.0, 0.5, 2.0)'],
  ["123456789012345678901 / 10, -1 / 10 ** 30, ','.find('', 2)", '(1.2345678901234567e+19, -1e-30, -1)'],
  ['10 ** 20 + 1, 0xff, 1_000, True + True', '(100000000000000000001, 255, 1000, 2)'],
  [
    '1e-4, 1e-5, 1e15, 1e16, .5, 0.1 + 0.2',
    '(0.0001, 1e-05, 1000000000000000.0, 1e+16, 0.5, 0.30000000000000004)',
  ],
  ['round(2.5), round(3.5), round(-0.5), round(2.675, 2), round(25, -1)', '(2, 4, 0, 2.67, 20)'],
  ["0 or '' or [], 1 and 'a', not {}, 1 < 2 < 2, 1 in [1] == True", "([], 'a', True, False, False)"],
  ["1 == 1.0, [1] == (1,), '1' == 1, null is None, [1, 2] < [1, 3]", '(True, False, False, True, True)'],
  ["1 if 0 else 2 if 0 else 3, '\\uffff' < '😀'", '(3, True)'],
  ["'é😀b'[1], 'é😀b'[::-1], 'é😀b'.find('b'), [1, 2, 3][-2:]", "('😀', 'b😀é', 2, [2, 3])"],
  [`'a' "b" '''c''', r'\\n', '\\d\\x41\\n'`, "('abc', '\\\\n', '\\\\dA\\n')"],
  ["{'9': 1, '1': 2, 1: 3, True: 4}, 2 in {1, 2}", "({'9': 1, '1': 2, 1: 4}, True)"],
  ["{'__proto__': 1}.keys(), {}.get('constructor')", "(['__proto__'], None)"],
  ['[a * b for a in range(3) if a for b in (1, 10)], a', '([1, 10, 2, 20], None)'],
  ['any(1 / x for x in [1, 0]), all([]), sum(x for x in range(4))', '(True, True, 6)'],
  [
    "sorted('bca', reverse=True), reversed((1, 2)), tuple(range(5, 0, -2))",
    "(['c', 'b', 'a'], [2, 1], (5, 3, 1))",
  ],
  ["' a  b '.split(), 'a,b,c'.split(',', 1), 'xax'.strip('x')", "(['a', 'b'], ['a', 'b,c'], 'a')"],
  ["'aaa'.replace('a', '$&', 2), 'aaa'.count('aa'), '12'.isdigit()", "('$&$&a', 1, True)"],
  ["'ab'.startswith(('x', 'a')), [5, 6].index(6), int(' 1_0 '), abs(-2)", '(True, 1, 10, 2)'],
  [`f'{1 + 1:03d}|{"a"!r}|{{x}}|{2.5:.0f}|{7:>{1 + 2}}|{Int8(n, 1)}'`, '("002|\'a\'|{x}|2|  7|1",)'],
  ["'{1}{0}{k:,.2f}'.format('a', 'b', k=1234.5), '%s=%05.1f%%' % ('a', 2)", "('ba1,234.50', 'a=002.0%')"],
  ["bool('false'), str(Int32(n, 5)), Int8(Int32(n, 5)) + 0", "(0, '5', 5)"],
])('%s', (expressions, expected) => expect(pythonText(`(${expressions},)`)).toBe(expected));

test.each([
  ["'3' > 2", "'>' not supported between instances of 'str' and 'int'"],
  ["'3' + 2", 'concatenate'],
  ["2 + '3'", 'concatenate'],
  ['len(p)', "'NoneType' has no len()"],
  ['p.lower()', "no attribute 'lower'"],
  ['[1][1]', 'out of range'],
  ['{[1]: 2}', 'unhashable'],
  ["int('1.5')", 'invalid literal'],
  ["'{0.constructor}'.format(1)", 'no argument'],
])('%s fails', (expression, message) => expect(pythonText(expression)).toContain(message));

test.each([
  ["{{(1, 'a')}} {{(1,)}} {{[['a\\'b'], []]}}", "(1, 'a') (1,) [['a\\'b'],[]]"],
  ['{{6.0}} {{False}} {{Float32(x, 1)}} {{max(Int8(x, 3), 2)}}', "6.0 False toFloat32('1.0') toInt8('3')"],
  ["{{column('a') + ' desc'}}", "'`a` desc'"],
])('%s prints %s', (source, sql) => expect(sqlOf(source)).toBe(sql));

test('a dict has no SQL form', () => {
  expect(failureOf("{{ {'a': 1} }}").message).toContain('is a dict');
});
