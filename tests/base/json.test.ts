import fc from 'fast-check';
import { expect, test } from 'vitest';
import { GatewayError } from '../../src/base/error.js';
import { parseJson, stringifyJson } from '../../src/base/json.js';

test('integers stay exact, floats stay floats, and members keep their order', () => {
  const text = '{"9":9007199254740993,"1":1.0,"__proto__":[true,null,-0.0,1e+30,"é\\n"]}';
  const value = parseJson(` ${text}\r\n`);
  expect([...value]).toEqual([
    ['9', 9007199254740993n],
    ['1', 1],
    ['__proto__', [true, null, -0, 1e30, 'é\n']],
  ]);
  expect(stringifyJson(value)).toBe(text);
});

test.each([
  ['', 'position 1: expected a value but found the end of the text'],
  ['{k:1}', 'position 2: expected a key in double quotes but found "k"'],
  ['[1,]', 'position 4: expected a value but found "]"'],
  ['[1 2]', 'position 4: expected "," or "]"'],
  ['01', 'position 2: expected the end of the text'],
  ['"a', 'position 1: a string never closes'],
  ['"\\q"', 'position 2: a string holds an unknown escape'],
  ['"\n"', 'position 2: a string holds an unescaped control character'],
  ['1e999', 'too large for a float'],
  ['9'.repeat(1001), 'more than 1000 digits'],
  ['['.repeat(100_000), 'position 101: it is nested more than 100 levels'],
])('bad JSON is refused with its cause and position (%#)', (text, message) => {
  expect(() => parseJson(text)).toThrow(GatewayError);
  expect(() => parseJson(text)).toThrow(message);
});

test('the depth can be set', () => {
  expect(parseJson('[[]]', 2)).toEqual([[]]);
  expect(() => parseJson('[[[]]]', 2)).toThrow('more than 2 levels');
});

test('any document survives reading and writing', () => {
  fc.assert(
    fc.property(fc.json({ stringUnit: 'binary' }), (text) => {
      expect(JSON.parse(stringifyJson(parseJson(text)))).toEqual(JSON.parse(text));
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('it accepts just what JSON.parse accepts', () => {
  const piece = fc.constantFrom(...'[]{},:"\\ \n01-.+e', '"a"', 'true', 'nul', 'l', 'u00e9');
  const accepts = (parse, text) => {
    try {
      return parse(text) !== undefined;
    } catch {
      return false;
    }
  };
  fc.assert(
    fc.property(fc.string({ unit: piece, maxLength: 5 }), (text) => {
      expect(accepts(parseJson, text)).toBe(accepts(JSON.parse, text));
    }),
    { seed: 2, numRuns: 5000 },
  );
});
