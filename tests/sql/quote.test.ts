import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { readRows } from '../../src/engine/read-rows.js';
import { identifier, literal } from '../../src/sql/quote.js';
import { significantTokens } from '../../src/sql/tokenize.js';
import { unquote } from '../../src/sql/unquote.js';
import { engines } from '../support/engines.js';

let running;
beforeAll(async () => {
  running = await engines[0].start();
});
afterAll(() => running.stop());

const awkward = fc.constantFrom(...'\'"`\\/*-#$;%{}\0\n\r\x1a\x85‘’xN');
const text = fc.string({
  unit: fc.oneof(awkward, fc.string({ unit: 'binary', minLength: 1, maxLength: 1 })),
  minLength: 1,
});

test('ClickHouse and our lexer both read a literal and a name as the text that they were made from', async () => {
  await fc.assert(
    fc.asyncProperty(text, async (value) => {
      const sql = `SELECT /* ${literal(value)} */ hex(${literal(value)}) AS ${identifier(value)}`;
      const [row] = await readRows(running.engine, sql);
      expect(Object.entries(row)).toEqual([[value, Buffer.from(value).toString('hex').toUpperCase()]]);
      expect(significantTokens(sql).map(unquote)).toEqual(['SELECT', 'hex', '(', value, ')', 'AS', value]);
    }),
    { seed: 5, numRuns: 300 },
  );
});

test('half a surrogate pair and an empty name are refused', () => {
  expect(() => literal('\ud800')).toThrow('surrogate');
  expect(() => identifier('')).toThrow('empty');
});
