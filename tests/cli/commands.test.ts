import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import jwt from 'jsonwebtoken';
import { describe, expect, onTestFinished, test } from 'vitest';
import { pipegate } from '../support/cli.js';
import { ADMIN_TOKEN, pipe, removeFolder, writeFolder } from '../support/gateway.js';

function folder(files) {
  const dir = writeFolder(files);
  onTestFinished(() => removeFolder(dir));
  return dir;
}

describe('check', () => {
  test('passes the example, touching neither a configured server nor the folder', async () => {
    const dir = folder();
    expect((await pipegate(['init', dir])).code).toBe(0);
    const { code, stdout } = await pipegate(['check', dir], {
      env: { CLICKHOUSE_URL: 'http://127.0.0.1:1' },
    });
    expect([code, stdout]).toEqual([0, 'Checked 8 pipes and 3 datasources: 0 errors, 0 warnings\n']);
    expect(existsSync(join(dir, '.pipegate'))).toBe(false);
    expect(readFileSync(join(dir, 'datasources/trades.datasource'), 'utf8')).toContain(
      'TENANT_COLUMN tenant',
    );
  });

  test('prints every problem with its file and line', async () => {
    const dir = folder({
      'events.datasource': 'SCHEMA >\n    id UInt8\n',
      'pipes/a.pipe': pipe('SELECT id\nFROM evnts'),
      'pipes/b.pipe': pipe('%\nSELECT 1\n{% if x %}'),
      'pipes/c.pipe': pipe('SELECT nothing FROM events'),
      'pipes/d.pipe': pipe('SELECT * FROM e'),
      'pipes/e.pipe': pipe('SELECT * FROM d'),
    });
    const { code, stdout } = await pipegate(['check', dir]);
    expect(code).toBe(1);
    expect(stdout).toContain('pipes/a.pipe:4: unknown table "evnts". Did you mean "events"?');
    expect(stdout).toMatch(/^pipes\/b.pipe:5: .*end/m);
    expect(stdout).toMatch(/^pipes\/c.pipe:3: .*nothing/m);
    expect(stdout).toMatch(/^pipes\/[de].pipe:\d+: .*cycle.*d.*->.*e/m);
    const { problems } = JSON.parse((await pipegate(['check', dir, '--json'])).stdout);
    expect(problems[0]).toMatchObject({ file: 'pipes/a.pipe', line: 4, severity: 'error' });
  });
});

test('render prints the SQL of the whole cascade, or names the parameter at fault', async () => {
  const { stdout } = await pipegate(['render', 'top_symbols', "tenant=o'neil=x", 'limit=3']);
  expect(stdout).toContain("WHERE tenant = 'o\\'neil=x'");
  expect(stdout).toContain("LIMIT toUInt8('3')");
  const bad = await pipegate(['render', 'top_symbols', 'tenant=a', 'limit=many']);
  expect([bad.code, bad.stderr]).toEqual([1, expect.stringContaining('parameter limit')]);
});

test('token signs with the admin token, and never invents one', async () => {
  const args = ['token', '--pipe', 'a', '--pipe', 'b', '--fixed', 'tenant=acme', '--ttl', '2h', '--rps', '5'];
  const { stdout } = await pipegate(args, { env: { PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN } });
  const claims = jwt.verify(stdout.trim(), ADMIN_TOKEN);
  expect(claims.scopes).toEqual(
    ['a', 'b'].map((resource) => ({ type: 'PIPES:READ', resource, fixed_params: { tenant: 'acme' } })),
  );
  expect([claims.limits, Math.round((claims.exp - Date.now() / 1000) / 3600)]).toEqual([{ rps: 5 }, 2]);
  expect(await pipegate([...args, '--dir', folder()])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no admin token'),
  });
});

test('init overwrites nothing, and keeps the data folder out of git', async () => {
  const dir = folder({ '.gitignore': 'dist' });
  await pipegate(['init', dir]);
  expect(readFileSync(join(dir, '.gitignore'), 'utf8')).toBe('dist\n.pipegate/\n.env.local\n');
  expect(await pipegate(['init', dir])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('already exists'),
  });
});

test.each([
  [['nonsense']],
  [['serve', '--port', 'x']],
  [['render', 'a', 'novalue']],
  [['token']],
  [['token', '--pipe', 'a', '--fixed', 't=']],
])('wrong usage %j exits with 2', async (args) => {
  expect((await pipegate(args)).code).toBe(2);
});
