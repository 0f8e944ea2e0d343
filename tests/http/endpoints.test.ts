import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { readRows } from '../../src/engine/read-rows.js';
import { ADMIN_TOKEN, engineKinds, pipe, reads, sign, startGateway } from '../support/gateway.js';

const files = {
  'echo.pipe': pipe("%\nSELECT {{String(word, 'none')}} AS word, {{Array(ids, 'Int64', '0')}} AS ids"),
  'counted.pipe': pipe(
    '%\nSELECT number AS n FROM (SELECT * FROM numbers(40) ORDER BY -number) LIMIT {{UInt8(size)}}',
  ),
  'wide.pipe': pipe('SELECT 18446744073709551615 AS big, nan AS odd'),
  'gauge.pipe': pipe("SELECT 'visits' AS name, 3 AS value, 'gauge' AS type, map('site', 'a') AS labels"),
  'many.pipe': pipe('%\nSELECT number AS n FROM numbers({{UInt32(rows)}})'),
  'late_failure.pipe': pipe(
    'SELECT number AS n, intDiv(1, 900000 - number) AS private_column FROM numbers(1000000)',
  ),
  'endless.pipe': pipe('SELECT count() AS endless_marker FROM system.numbers WHERE sipHash64(number) = 1'),
  'teapot.pipe': pipe("%\n{{custom_error({'error': 'no tea', 'code': 7}, 418)}} SELECT 1"),
  'secret.pipe': pipe("%\nSELECT toUInt8({{tb_secret('KEY')}}) AS n"),
  'helper.pipe': pipe('SELECT 1', ''),
};
const reader = sign(Object.keys(files).map((file) => reads(file.replace('.pipe', ''))));

for (const { engine, skip } of engineKinds) {
  describe.skipIf(skip)(`endpoints on the ${engine} engine`, () => {
    let gateway;
    let call;
    beforeAll(async () => {
      const env = {
        PIPEGATE_MAX_RESULT_SIZE: '60MB',
        PIPEGATE_MAX_QUERY_SECONDS: '50',
        PIPEGATE_SECRET_KEY: 'hush-hush',
      };
      gateway = await startGateway({ files, engine, env });
      call = (path, options) => gateway.call(`/v0/pipes/${path}`, { token: reader, ...options });
    });
    afterAll(() => gateway.stop());

    test('JSON carries meta, data, rows, the count before the limit and statistics', async () => {
      const { json } = await call('counted.json?size=2');
      expect(json).toMatchObject({
        meta: [{ name: 'n', type: 'UInt64' }],
        data: [{ n: 39 }, { n: 38 }],
        rows: 2,
      });
      expect(json.rows_before_limit_at_least).toBeGreaterThanOrEqual(2);
      expect(json.statistics).toEqual({ elapsed: expect.any(Number), rows_read: 40, bytes_read: 320 });
    });

    test('large integers keep their digits, and are quoted on request', async () => {
      expect((await call('wide.ndjson')).text).toBe('{"big":18446744073709551615,"odd":null}\n');
      const switches = 'output_format_json_quote_64bit_integers=1&output_format_json_quote_denormals=1';
      expect((await call(`wide.ndjson?${switches}`)).text).toBe(
        '{"big":"18446744073709551615","odd":"nan"}\n',
      );
    });

    test('CSV has a header unless asked not to', async () => {
      const withHeader = await call('counted.csv?size=1');
      expect([withHeader.text, withHeader.headers.get('content-type')]).toEqual([
        '"n"\n39\n',
        expect.stringContaining('header=present'),
      ]);
      expect((await call('counted.csv?size=1&__tb__csv_header=false')).text).toBe('39\n');
      expect((await call('counted.csv?size=1&__tb__csv_header=maybe')).status).toBe(400);
      expect((await call('counted.json?size=1&__tb__csv_header=0')).status).toBe(400);
    });

    test('Parquet and Prometheus', async () => {
      const { bytes } = await call('counted.parquet?size=5');
      expect([bytes.subarray(0, 4).toString(), bytes.subarray(-4).toString()]).toEqual(['PAR1', 'PAR1']);
      expect((await call('gauge.prometheus')).text).toContain('# TYPE visits gauge\nvisits{site="a"} 3\n');
      expect((await call('counted.prometheus?size=1')).status).toBe(400);
    });

    const form = new FormData();
    form.set('word', "it's");
    form.set('ids', '1,9007199254740993');
    test.each([
      ['a comma list', "?word=it's&ids=1,9007199254740993", undefined],
      ['a repeated key', "?word=x&word=it's&ids=1&ids=9007199254740993", undefined],
      ['a form', '?ids=1', 'word=it%27s&ids=9007199254740993'],
      ['a JSON body beside the URL', "?word=it's", '{"ids": [1, 9007199254740993], "word": null}'],
      ['multipart', '', form],
    ])('parameters arrive as %s', async (_how, query, body) => {
      const { text } = await call(`echo.ndjson${query}`, { method: body ? 'POST' : 'GET', body });
      expect(text).toBe('{"word":"it\'s","ids":[1,9007199254740993]}\n');
    });

    test.each(['', '?size=many', '?size=256'])(
      'the bad or missing parameter of "%s" is named',
      async (query) => {
        const { status, json } = await call(`counted.json${query}`);
        expect([status, json]).toEqual([
          400,
          {
            error: expect.any(String),
            code: 'template_error',
            parameter: 'size',
            pipe: 'counted',
            node: 'result',
          },
        ]);
      },
    );

    test('custom_error sets the status and the body', async () => {
      expect(await call('teapot.json')).toMatchObject({ status: 418, json: { error: 'no tea', code: 7 } });
    });

    test.each(['json', 'ndjson', 'csv', 'parquet'])(
      'a failure after many rows of %s is an error, without SQL',
      async (format) => {
        const { status, text } = await call(`late_failure.${format}`);
        expect(status).toBe(400);
        expect(text).not.toMatch(/intDiv|private_column|SELECT/);
        expect((await call('counted.ndjson?size=1')).text).toBe('{"n":39}\n');
      },
    );

    test("an admin sees ClickHouse's words, but never a secret", async () => {
      expect((await call('late_failure.json', { token: ADMIN_TOKEN })).json.error).toContain('intDiv');
      const { status, text } = await call('secret.json', { token: ADMIN_TOKEN });
      expect(status).toBe(400);
      expect(text + JSON.stringify(gateway.logs)).not.toContain('hush-hush');
    });

    test.each(['gzip', 'identity', 'gzip;q=0'])(
      'small and large results arrive whole under "%s"',
      async (encoding) => {
        for (const rows of [1000, 2_000_000]) {
          const { text, headers } = await call(`many.csv?rows=${rows}`, {
            headers: { 'Accept-Encoding': encoding },
          });
          expect(headers.get('content-encoding')).toBe(encoding === 'gzip' ? 'gzip' : null);
          expect([text.split('\n').length, text.endsWith(`\n${rows - 1}\n`)]).toEqual([rows + 2, true]);
        }
      },
    );

    test('a result past the limit is refused', async () => {
      const { status, json } = await call('many.ndjson?rows=6000000');
      expect([status, json.error]).toEqual([400, expect.stringContaining('limit')]);
    });

    test('a caller who hangs up has the query cancelled', async () => {
      const sql = "SELECT 1 FROM system.processes WHERE query LIKE concat('%endless', '_marker%')";
      const untilRunning = (count) =>
        vi.waitFor(async () => expect(await readRows(gateway.engine, sql)).toHaveLength(count), {
          timeout: 20_000,
        });
      const caller = new AbortController();
      const reply = call('endless.json', { signal: caller.signal }).catch((error) => error.name);
      await untilRunning(1);
      caller.abort();
      expect(await reply).toBe('AbortError');
      await untilRunning(0);
    });
  });
}

describe('every reply', () => {
  let gateway;
  beforeAll(async () => {
    gateway = await startGateway({
      files,
      env: { PIPEGATE_MAX_QUERY_SECONDS: '1.5', PIPEGATE_SECRET_KEY: '1' },
    });
  });
  afterAll(() => gateway.stop());

  const chunked = () => new Blob(['word=', 'x'.repeat(1_100_000)]).stream();
  test.each([
    [200, '/v0/pipes/echo.json', {}, undefined],
    [204, '/v0/pipes/echo.json', { method: 'OPTIONS', token: null }, undefined],
    [400, '/v0/pipes/echo.xml', {}, 'Unknown format "xml"'],
    [400, '/v0/pipes/echo.json', { method: 'POST', body: '{"word":' }, 'JSON'],
    [400, '/v0/pipes/echo.json', { method: 'POST', body: `{"a":${'['.repeat(200)}` }, '100'],
    [403, '/v0/pipes/echo.json', { token: null }, 'No token'],
    [404, '/v0/pipes/absent.json', {}, "The pipe 'absent' does not exist"],
    [404, '/v0/pipes/helper.json', {}, "The pipe 'helper' does not have an endpoint yet"],
    [404, '/tokens', {}, 'no such route'],
    [405, '/v0/pipes/echo.json', { method: 'DELETE' }, 'GET, POST'],
    [408, '/v0/pipes/endless.json', { token: reader }, 'Timeout exceeded'],
    [413, '/v0/pipes/echo.json', { method: 'POST', body: 'x'.repeat(1_100_000) }, 'limit'],
    [413, '/v0/pipes/echo.json', { method: 'POST', body: chunked(), duplex: 'half' }, 'limit'],
    [431, '/v0/pipes/echo.json', { headers: { Padding: 'x'.repeat(70_000) } }, 'limit'],
  ])('%i for %s has an id and allows any origin', async (expected, path, options, message) => {
    const { status, headers, json } = await gateway.call(path, options);
    expect(status).toBe(expected);
    expect(headers.get('x-request-id')).toMatch(/^[0-9A-Z]{26}$/);
    expect(headers.get('access-control-allow-origin')).toBe('*');
    if (message) expect(json.error).toContain(message);
  });

  test('is logged on one line, with no token wherever the caller put it', async () => {
    const paths = [
      `echo.json?token=${reader}`,
      `echo.json&token=${reader}`,
      `${ADMIN_TOKEN}.json`,
      `counted.json?size=${reader}`,
    ];
    for (const path of paths) {
      const { headers, status } = await gateway.call(`/v0/pipes/${path}`);
      const lines = gateway.logs.filter((line) => line.request_id === headers.get('x-request-id'));
      expect(lines).toEqual([expect.objectContaining({ method: 'GET', status, ms: expect.any(Number) })]);
    }
    const logged = JSON.stringify(gateway.logs);
    expect([logged.includes(reader.split('.')[2]), logged.includes(ADMIN_TOKEN)]).toEqual([false, false]);
  });
});
