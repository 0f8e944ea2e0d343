import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { append, events, SHOP } from '../http/deploying.js';
import { pipegate } from '../support/cli.js';
import { ADMIN_TOKEN, pipe, removeFolder, startGateway, writeFolder } from '../support/gateway.js';

const NEXT = {
  'datasources/events.datasource': events({ key: 'amount' }),
  'pipes/total.pipe': `INCLUDE "../données/large.sql"\n${pipe('SELECT sum(amount) AS total FROM large')}`,
  'données/large.sql': 'NODE large\nSQL >\n    SELECT * FROM events WHERE amount > 3\n',
};

const SEVERAL_PROCESSES = { timeout: 180_000 };

let gateway;
let root;
let folders = 0;
const folderOf = (files) => writeFolder(files, join(root, String(folders++)));
const command = (...args) =>
  pipegate(args, { cwd: root, env: { PIPEGATE_URL: gateway.url, PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN } });
const total = async () => (await gateway.call('/v0/pipes/total.json')).json.data[0].total;

beforeAll(async () => {
  root = writeFolder();
  gateway = await startGateway({ files: SHOP });
  await append(
    gateway,
    [3, 4].map((amount) => ({ tenant: 'a', amount })),
  );
});
afterAll(async () => {
  await gateway?.stop();
  removeFolder(root);
});

describe('pipegate deploy', SEVERAL_PROCESSES, () => {
  it('prints the plan and the replay of a check', async () => {
    await total();
    const { code, stdout } = await command('deploy', folderOf(NEXT), '--check', '--replay');
    expect(stdout).toMatch(/changed pipe: total\nPlan:\n {2}rebuild .*"events"/);
    expect(stdout).toContain('Replay of total: 0 of 1 the same');
    expect(stdout).toContain('    - {"total":7}\n    + {"total":4}\nThe check passed.');
    expect([code, await total()]).toEqual([0, 7]);
    expect((await command('deploy', '--replay')).code).toBe(2);
  });

  it('prints problems as file:line, or as JSON', async () => {
    const folder = folderOf({ ...SHOP, 'pipes/bad.pipe': pipe('SELECT 1 FROM evnts') });
    expect(await command('deploy', folder)).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/^pipes\/bad.pipe:3: unknown table.*\nRefused/),
    });
    const { code, stdout } = await command('deploy', folder, '--json');
    expect([code, JSON.parse(stdout).result]).toEqual([1, 'failed']);
  });

  it('sends nothing when a file includes .env.local', async () => {
    const folder = folderOf({ 'a.pipe': 'INCLUDE .env.local\n', '.env.local': 'KEY=hunter2' });
    const { code, stderr } = await command('deploy', folder, '--url', `${gateway.url}/nowhere`);
    expect([code, stderr]).toEqual([1, expect.stringContaining('".env.local" is hidden')]);
  });

  it('deploys with includes, lists, and restores', async () => {
    const { code, stdout } = await command('deploy', folderOf({ ...NEXT, '.env.local': 'KEY=hunter2' }));
    expect([code, stdout, await total()]).toEqual([0, expect.stringMatching(/Deployment 2 is live.\n$/), 4]);
    expect((await gateway.call('/v1/datafiles')).text).not.toContain('hunter2');
    expect((await command('deployments')).stdout).toMatch(
      /^ +2 {2}live .*changed pipe: total\n +1 {2}not live/,
    );
    expect([(await command('deployments', 'restore')).code, await total()]).toEqual([0, 7]);
    expect([(await command('deployments', 'restore', '2')).code, await total()]).toEqual([0, 4]);
    const { deployments } = JSON.parse((await command('deployments', '--json')).stdout);
    expect(deployments.map(({ id, live }) => `${id} ${live}`)).toEqual([
      '4 true',
      '3 false',
      '2 false',
      '1 false',
    ]);
  });

  it('removes a datasource only when that is allowed', async () => {
    await command('deploy', folderOf({ ...NEXT, 'spare.datasource': events() }));
    await append(gateway, [{ tenant: 'a', amount: 1 }], 'spare');
    const folder = folderOf(NEXT);
    expect(await command('deploy', folder)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('would lose data'),
    });
    const { stdout } = await command('deploy', folder, '--allow-destructive-operations', '--json');
    expect(JSON.parse(stdout).deployment).toMatchObject({ live: true, deleted_datasource_names: ['spare'] });
  });
});

describe('pipegate pull', SEVERAL_PROCESSES, () => {
  beforeAll(() => command('deploy', folderOf(NEXT), '--allow-destructive-operations'));

  it('writes the deployed files, and those made through the API, so that they deploy again', async () => {
    const body = new URLSearchParams({ name: 'made', schema: 'id UInt8', mode: 'create' });
    expect((await gateway.call('/v0/datasources', { method: 'POST', body })).status).toBe(200);
    const folder = join(root, 'new', 'folder');
    expect((await command('pull', folder)).stdout).toContain('4 written');
    for (const [path, text] of Object.entries(NEXT))
      expect(readFileSync(join(folder, path), 'utf8')).toBe(text);
    expect(readFileSync(join(folder, 'api/made.datasource'), 'utf8')).toContain('UInt8');
    expect((await command('deploy', folder, '--check')).stdout).toContain('No table or view changes.');
  });

  it('overwrites a file that differs only with --force', async () => {
    const folder = folderOf({ 'pipes/total.pipe': 'mine' });
    expect(await command('pull', folder)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('pipes/total.pipe differs'),
    });
    expect(existsSync(join(folder, 'datasources'))).toBe(false);
    await command('pull', folder, '--force');
    expect(readFileSync(join(folder, 'pipes/total.pipe'), 'utf8')).toBe(NEXT['pipes/total.pipe']);
  });

  it('writes through no link', async () => {
    const [folder, elsewhere] = [folderOf({ keep: '' }), folderOf({ keep: '' })];
    symlinkSync(elsewhere, join(folder, 'pipes'));
    expect((await command('pull', folder, '--force')).stderr).toContain('pipes is a link');
    expect(readdirSync(elsewhere)).toEqual(['keep']);
  });
});
