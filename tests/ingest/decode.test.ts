import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeJson, decodeNdjson } from '../../src/ingest/decode/json.js';
import { parseEvent } from '../../src/ingest/decode/parse-json.js';
import { toUtf8 } from '../../src/ingest/decode/unicode.js';
import { jsonText } from '../../src/ingest/decode/value.js';

function show(rows) {
  return [...rows].map((row) => (row.kind === 'event' ? jsonText(row.value) : { bad: row.text }));
}
const ndjson = (body) => show(decodeNdjson(toUtf8(Buffer.from(body))));
const json = (body) => show(decodeJson(Buffer.from(body)));

describe('JSON text', () => {
  test('is written back as it was sent, but for white space', () => {
    const number = fc.stringMatching(/^-?(0|[1-9]\d{0,22})(\.0{0,8}\d{1,20})?([eE][-+]?\d{1,3})?$/);
    const string = fc
      .string({ unit: fc.constantFrom(...'"\\:,[{}]01 é😀\n') })
      .map((text) => JSON.stringify(text));
    const key = fc.oneof(string, fc.constantFrom('"2"', '"1"', '"__proto__"'));
    const { tokens } = fc.letrec((tie) => ({
      tokens: fc.oneof(
        { maxDepth: 3 },
        fc
          .oneof(number, string, fc.constantFrom('null', 'true', '-0', '1.0', '0.0000001'))
          .map((text) => [text]),
        fc.array(tie('tokens'), { maxLength: 3 }).map((items) => enclose('[', items, ']')),
        fc
          .uniqueArray(fc.tuple(key, tie('tokens')), { maxLength: 3, selector: ([name]) => name })
          .map((pairs) =>
            enclose(
              '{',
              pairs.map(([name, value]) => [name, ':', ...value]),
              '}',
            ),
          ),
      ),
    }));
    const enclose = (open, items, close) => [
      open,
      ...items.flatMap((item) => [',', ...item]).slice(1),
      close,
    ];
    fc.assert(
      fc.property(tokens, fc.constantFrom('', ' '), (parts, gap) => {
        expect(jsonText(parseEvent(parts.join(gap)))).toBe(parts.join(''));
      }),
      { seed: 1, numRuns: 3000 },
    );
  });

  test('may nest 100 deep and no more', () => {
    const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
    expect(jsonText(parseEvent(nested(100)))).toBe(nested(100));
    expect(parseEvent(nested(101))).toBeUndefined();
    expect(parseEvent(nested(200_000))).toBeUndefined();
    expect(jsonText(parseEvent(`{"a":${nested(200_000)},"a":1.0}`))).toBe('{"a":1.0}');
  });
});

describe('NDJSON', () => {
  const text = '{"a":"é😀"}\r\n\r\n  \n{"a":2}';
  test.each([
    ['UTF-8', text],
    ['UTF-8 with a mark on each line', `\ufeff${text.replace('{"a":2', '\ufeff$&')}`],
    ['bare carriage returns', text.replaceAll('\n', '')],
    ['UTF-16LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16LE without a mark', Buffer.from(text, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ])('reads %s', (_, body) => expect(ndjson(body)).toEqual(['{"a":"é😀"}', '{"a":2}']));

  test('keeps a broken line whole, and its neighbours', () => {
    expect(ndjson('{"a":1}\n{"a":"cut\n{"a":3}')).toEqual(['{"a":1}', { bad: '{"a":"cut' }, '{"a":3}']);
  });

  test('keeps the bytes of a line that is not Unicode', () => {
    const latin = Buffer.concat([Buffer.from('["ü'), Buffer.from('é"]\n[2]', 'latin1')]);
    expect(ndjson(latin)).toEqual([{ bad: '["ü\\xe9"]' }, '[2]']);
    expect(ndjson(Buffer.from('["\ud800"]\n[2]', 'utf16le'))).toEqual([
      { bad: '["\\xed\\xa0\\x80"]' },
      '[2]',
    ]);
  });

  test('refuses UTF-32', () => expect(() => ndjson([0xff, 0xfe, 0, 0, 0x31, 0, 0, 0])).toThrow('UTF-32'));
});

describe('a JSON document', () => {
  test.each([
    ['{\n "a": 1\n}\n', ['{"a":1}']],
    [' [\n{"a":"],\\""},\n{"a":[1,2]}\n]\n', ['{"a":"],\\""}', '{"a":[1,2]}']],
    ['[]', []],
    ['', []],
    ['[{"a":1},{a:2},{"a":3}]', ['{"a":1}', { bad: '{a:2}' }, '{"a":3}']],
    ['[{"a":1},{"a"', ['{"a":1}', { bad: '{"a"' }]],
    ['[{"a":1}]\n[{"a":2}]', ['{"a":1}', { bad: '[{"a":2}]' }]],
  ])('%j', (body, rows) => expect(json(body)).toEqual(rows));
});
