import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { rewriteResult } from '../../src/query/run/rewrite-result.js';
import { pipe, startGateway } from '../support/gateway.js';

test('only the texts that start a formula change, wherever the chunks end', async () => {
  const escapeFormulas = (body) => rewriteResult(body, { escapesFormulas: true });
  const cell = fc.oneof(fc.integer(), fc.string({ unit: fc.constantFrom(...'=+-@\t\r\n＝＠，",a ') }));
  const csvOf = (rows, change) =>
    rows
      .map((row) =>
        row.map((each) => (typeof each === 'number' ? each : `"${change(each).replaceAll('"', '""')}"`)),
      )
      .join('\n');
  await fc.assert(
    fc.asyncProperty(fc.array(fc.array(cell)), fc.integer({ min: 1, max: 9 }), async (rows, size) => {
      const bytes = Buffer.from(csvOf(rows, String));
      const expected = csvOf(rows, (each) => each.replace(/^[=+\-@\t\r\n＝＠]/, "'$&"));
      const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) =>
        bytes.subarray(n * size, (n + 1) * size),
      );
      expect(escapeFormulas(bytes).toString()).toBe(expected);
      expect(await text(escapeFormulas({ stream: () => Readable.from(chunks) }).stream())).toBe(expected);
    }),
    { seed: 1 },
  );
});

let gateway;
beforeAll(async () => {
  const sql = "%\nSELECT '=1+1' AS `@name`, -1.5 AS n, ('-', 'a=') AS pair FROM numbers({{UInt32(n, 1)}})";
  gateway = await startGateway({ files: { 'cells.pipe': pipe(sql, 'TYPE endpoint\nCACHE 600') } });
});
afterAll(() => gateway.stop());
const ROW = `"'=1+1",-1.5,"'-","a="\n`;

test('a CSV reply is changed only on request, from the cache too', async () => {
  for (const cache of ['MISS', 'HIT', 'HIT']) {
    const plain = await gateway.call('/v0/pipes/cells.csv');
    const safe = await gateway.call('/v0/pipes/cells.csv?csv_escape_formulas=true');
    expect([safe.headers.get('x-cache'), safe.text]).toEqual([
      cache,
      expect.stringMatching(/^"'@name","n",/),
    ]);
    expect([safe.text.endsWith(ROW), plain.text]).toEqual([true, safe.text.replaceAll("'", '')]);
  }
});

test('a large reply is whole, and another format is refused', async () => {
  const path = '/v0/pipes/cells.csv?csv_escape_formulas=1&__tb__csv_header=false&n=400000';
  const large = await gateway.call(path, { headers: { 'Accept-Encoding': 'identity' } });
  expect(large.text === ROW.repeat(400_000)).toBe(true);
  const sql = (format) => gateway.call(`/v0/sql?csv_escape_formulas=1&q=SELECT '@a' FORMAT ${format}`);
  expect([(await sql('CSV')).text, (await sql('TSV')).status]).toEqual([`"'@a"\n`, 400]);
});
