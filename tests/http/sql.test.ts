import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { engineKinds, pipe, reads, sign, startGateway } from '../support/gateway.js';

const files = {
  'items.datasource': 'SCHEMA >\n    id UInt8,\n    format String\n',
  'fixtures/items.ndjson': '{"id":1,"format":"a"}\n{"id":2,"format":"b"}\n{"id":3,"format":"c"}\n',
  'above.pipe': pipe('%\nSELECT id FROM items WHERE id > {{Int8(least, 0)}}'),
};
const token = sign([reads('above'), { type: 'DATASOURCES:READ', resource: 'items' }]);
const SUM = 'SELECT sum(id) AS n FROM items FORMAT CSV';

for (const { engine, skip } of engineKinds) {
  describe.skipIf(skip)(`/v0/sql on the ${engine} engine`, () => {
    let gateway;
    const sql = (q, more = '') => gateway.call(`/v0/sql?${new URLSearchParams({ q })}${more}`, { token });
    beforeAll(async () => {
      gateway = await startGateway({ files, engine });
    });
    afterAll(() => gateway.stop());

    test.each([
      ['a form', new URLSearchParams({ q: SUM }), undefined],
      ['JSON', JSON.stringify({ q: SUM, format: 'json' }), 'application/json'],
      ['plain text', SUM, 'text/plain'],
      [
        'raw SQL labelled as a form',
        "SELECT 3+3 AS n WHERE '%41&'='%41&' FORMAT CSV;",
        'application/x-www-form-urlencoded',
      ],
      [
        'a template with typed JSON',
        '{"q": "%\\nSELECT arraySum({{Array(ids, \'Int8\')}}) FORMAT CSV", "ids": [1, 5]}',
        undefined,
      ],
      ['a raw template', '%\nSELECT {{Int8(n, 6)}} FORMAT CSV', 'text/plain'],
    ])('takes %s', async (_form, body, type) => {
      const headers = type ? { 'Content-Type': type } : {};
      expect((await gateway.call('/v0/sql', { method: 'POST', token, body, headers })).text).toBe('6\n');
    });

    test.each([
      ['JSONEachRow', '{"n":1}\n'],
      ['csv', '1\n'],
      ['CSVWithNames', '"n"\n1\n'],
      ['TSV', '1\n'],
      ['TSVWithNames', 'n\n1\n'],
      ['PrettyCompact', '┌─n─┐\n│ 1 │\n└───┘\n'],
      ['Parquet', expect.stringMatching(/^PAR1/)],
      ['JSON', expect.stringContaining('"meta"')],
    ])('writes FORMAT %s', async (format, expected) => {
      expect((await sql(`SELECT 1 AS n FORMAT ${format} -- done`)).text).toEqual(expected);
    });

    test('writes Prometheus, and JSON by default', async () => {
      expect((await sql("SELECT 'up' AS name, 1 AS value FORMAT Prometheus")).text).toContain('up 1\n');
      expect((await sql('SELECT id FROM items ORDER BY format DESC')).json.data).toEqual([
        { id: 3 },
        { id: 2 },
        { id: 1 },
      ]);
    });

    test('parameters reach the pipes that are read, by name or as _', async () => {
      expect((await sql('SELECT sum(id) FROM above FORMAT CSV', '&least=1')).text).toBe('5\n');
      expect((await sql('SELECT sum(_.id) FROM _ FORMAT CSV', '&least=2&pipeline=above')).text).toBe('3\n');
      const q = 'SELECT count() AS n FROM _';
      expect((await gateway.call(`/v0/pipes/above.ndjson?least=1&q=${q}`, { token })).text).toBe('{"n":2}\n');
      expect(
        (await gateway.call('/v0/pipes/above.ndjson?least=2', { token, method: 'POST', body: q })).text,
      ).toBe('{"n":1}\n');
    });

    test('SETTINGS can lower a limit, before or after FORMAT', async () => {
      expect(
        (await sql('SELECT 1 SETTINGS max_threads = 1, max_memory_usage = 99999999999999 FORMAT CSV')).text,
      ).toBe('1\n');
      const endless = 'SELECT count() FROM system.numbers FORMAT CSV SETTINGS max_execution_time = 0.2';
      expect(await sql(endless)).toMatchObject({
        status: 408,
        json: { error: expect.stringContaining('0.2 s') },
      });
    });

    test.each([
      [400, '', 'Send the SQL'],
      [400, 'SELECT 1 +', 'Syntax error'],
      [400, 'SELECT 1 FORMAT Template', 'Unknown FORMAT'],
      [400, 'SELECT idd FROM items', 'unknown column (UNKNOWN_IDENTIFIER, code 47): "idd"'],
      [400, '%\nSELECT {{Int8(n)}}', 'Required parameter'],
      [403, 'SELECT 1 SETTINGS max_result_rows = 1', '"max_result_rows" is not allowed'],
      [403, 'SELECT * FROM absent', '"absent" does not exist, or the token may not read it'],
    ])('%i for "%s"', async (status, q, message) => {
      expect(await sql(q)).toMatchObject({ status, json: { error: expect.stringContaining(message) } });
    });
  });
}
