import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { MAIN, pipegate, run, start } from '../support/cli.js';
import { ADMIN_TOKEN, pipe, reads, sign, startGateway } from '../support/gateway.js';
import { lacks } from '../support/programs.js';

const CONTROLS = String.raw`SELECT 'a\e[2J\r\xC2\x9B' AS text`;

describe('pipegate sql', () => {
  let served;
  let env;
  beforeAll(async () => {
    served = await startGateway({ files: { 'who.pipe': pipe('%\nSELECT {{String(name)}} AS name') } });
    env = { PIPEGATE_URL: served.url, PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN };
  });
  afterAll(() => served?.stop());

  const sql = (...args) => pipegate(['sql', ...args], { env });

  it('prints a table with every digit', async () => {
    const { code, stdout } = await sql(
      `SELECT 18446744073709551615 AS big, toDecimal128('0.12345678901234567891', 20) AS d, 'it''s 日本' AS s, NULL AS nothing; -- end`,
    );
    expect([code, ...stdout.split('\n')]).toEqual([
      0,
      '                 big |                      d | s         | nothing',
      '---------------------+------------------------+-----------+--------',
      "18446744073709551615 | 0.12345678901234567891 | it's 日本 |    NULL",
      '(1 row)',
      '',
    ]);
  });

  it('reads standard input, and finds the gateway by its port', async () => {
    const running = start(process.execPath, [MAIN, 'sql', '--json'], {
      env: { PIPEGATE_PORT: new URL(served.url).port, PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN },
    });
    running.child.stdin.end('\uFEFFSELECT 9007199254740993 AS n;\r\n');
    expect(await running.ended).toBe(0);
    expect(running.stdout).toMatch(/"n": ?9007199254740993/);
  });

  it('passes parameters and a token, and obeys a FORMAT in the query', async () => {
    expect((await sql('% SELECT {{Int32(n)}} AS n;', '--param', 'n=7', '--format', 'csv')).stdout).toBe(
      '"n"\n7\n',
    );
    const token = sign([reads('who', { name: 'fixed' })]);
    expect((await sql('SELECT * FROM who FORMAT TSV', '--token', token, '--param', 'name=x')).stdout).toBe(
      'fixed\n',
    );
  });

  it('escapes control characters, except in CSV that goes to a pipe', async () => {
    expect((await sql(CONTROLS)).stdout).toContain(String.raw`a\u001b[2J\r\u009b`);
    const { stdout } = await sql(CONTROLS, '--format', 'ndjson');
    expect(stdout.trim()).not.toMatch(/\p{Cc}/u);
    expect(JSON.parse(stdout)).toEqual({ text: 'a\x1b[2J\r\x9b' });
    expect((await sql(CONTROLS, '--format', 'csv')).stdout).toBe('"text"\n"a\x1b[2J\r\x9b"\n');
    const failed = await sql(String.raw`SELECT throwIf(1, 'a\e[2J')`);
    expect([failed.code, failed.stderr]).toEqual([1, expect.not.stringContaining('\x1b')]);
  });

  it.skipIf(process.platform !== 'linux' || lacks('script'))(
    'escapes them in CSV on a terminal',
    async () => {
      const { stdout } = await run(
        'script',
        ['-qec', '"$NODE" "$MAIN" sql "$QUERY" --format csv', '/dev/null'],
        {
          env: { ...env, NODE: process.execPath, MAIN, QUERY: CONTROLS },
        },
      );
      expect(stdout).toContain(String.raw`"a\u001b[2J\r\u009b"`);
    },
  );

  it('says so when something else answers, or nothing does', async () => {
    const other = createServer((_, response) => response.writeHead(502).end('Bad \x1b[0m gateway'));
    await once(other.listen(0, '127.0.0.1'), 'listening');
    const url = `http://127.0.0.1:${other.address().port}`;
    const wrong = await sql('SELECT 1', '--url', url);
    await once(other.close(), 'close');
    expect(wrong).toMatchObject({ code: 1, stderr: `${url} answered 502: Bad \\u001b[0m gateway\n` });
    expect(await sql('SELECT 1', '--url', url)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`No gateway answers at ${url} (ECONNREFUSED)`),
    });
  });

  it.each([
    [['SELECT 1', '--token', 'wrong'], 1, /token/i],
    [['SELECT 1', '--token', 'a\nb'], 1, /HTTP cannot carry/],
    [['SELECT 1', '--url', 'localhost'], 1, /must look like/],
    [['SELECT 1 FORMAT CSV', '--json'], 2, /FORMAT of its own/],
    [[' '], 2, /give a query/],
  ])('refuses %j', async (args, code, message) => {
    expect(await sql(...args)).toEqual({ code, stdout: '', stderr: expect.stringMatching(message) });
  });
});
