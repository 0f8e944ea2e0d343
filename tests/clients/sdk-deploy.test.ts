import { symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { append } from '../http/deploying.js';
import { run } from '../support/cli.js';
import { ADMIN_TOKEN, pipe, removeFolder, startGateway, writeFolder } from '../support/gateway.js';

const TINYBIRD = resolve('node_modules/@tinybirdco/sdk/bin/tinybird.js');
const GUARD = resolve('tests/clients/only-origin.js');

function definitions({ amount = 'uint16', key = 'tenant', extra = '', factor = 1 } = {}) {
  return `import { defineDatasource, defineEndpoint, engine, node, t } from '@tinybirdco/sdk';
export const events = defineDatasource('events', {
  schema: { tenant: t.string(), amount: t.${amount}(), ${extra} },
  engine: engine.mergeTree({ sortingKey: ['${key}'] }),
});
export const total = defineEndpoint('total', {
  nodes: [node({ name: 'sum', sql: 'SELECT sum(amount) * ${factor} AS total FROM events' })],
  output: { total: t.uint64() },
});
`;
}

describe("the TypeScript SDK's tinybird command", { timeout: 180_000 }, () => {
  let gateway;
  let folder;
  const changed = { amount: 'uint64', key: 'amount', extra: 'note: t.string()' };
  const total = async () => (await gateway.call('/v0/pipes/total.json')).json.data?.[0].total;
  const tinybird = async (project, args, origin = gateway.url) => {
    writeFolder({ 'project.ts': definitions(project) }, folder);
    const env = { ONLY_ORIGIN: origin, NO_COLOR: '1' };
    const { code, stdout, stderr } = await run(process.execPath, ['--import', GUARD, TINYBIRD, ...args], {
      cwd: folder,
      env,
    });
    return { code, output: stdout + stderr };
  };

  beforeAll(async () => {
    gateway = await startGateway({ files: { 'hello.pipe': pipe('SELECT 1') } });
    const config = { include: ['project.ts'], token: ADMIN_TOKEN, baseUrl: gateway.url };
    folder = writeFolder({ 'tinybird.config.json': JSON.stringify(config) });
    symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
  });
  afterAll(async () => {
    await gateway?.stop();
    removeFolder(folder);
  });

  it('is stopped by these tests when it calls anything but the origin that they allow', async () => {
    const { code, output } = await tinybird({}, ['deploy', '--check'], 'http://127.0.0.1');
    expect([code, output]).toEqual([97, expect.stringContaining(new URL(gateway.url).host)]);
  });

  it('checks, deploys, and then finds no changes', async () => {
    expect(await tinybird({}, ['deploy', '--check'])).toMatchObject({ code: 0 });
    expect(await total()).toBeUndefined();
    expect(await tinybird({}, ['deploy'])).toMatchObject({
      code: 0,
      output: expect.stringMatching(/is live/),
    });
    await append(gateway, [{ tenant: 'a', amount: 7 }]);
    expect(await total()).toBe(7);
    expect(await tinybird({}, ['deploy'])).toMatchObject({
      code: 0,
      output: expect.stringMatching(/no changes/i),
    });
  });

  it('changes a type, a sorting key and the columns, and keeps the rows', async () => {
    expect(await tinybird(changed, ['deploy'])).toMatchObject({ code: 0 });
    const { meta, data } = (await gateway.call('/v0/sql?q=SELECT amount, note FROM events')).json;
    expect([meta[0].type, data]).toEqual(['UInt64', [{ amount: 7, note: '' }]]);
  });

  it('drops a column only with --allow-destructive-operations', async () => {
    const dropped = { ...changed, extra: '' };
    for (const args of [['deploy', '--check'], ['deploy']]) {
      expect(await tinybird(dropped, args)).toEqual({
        code: 1,
        output: expect.stringMatching(/events.datasource: .*would lose data/),
      });
    }
    expect(await tinybird(dropped, ['deploy', '--allow-destructive-operations'])).toMatchObject({ code: 0 });
    expect((await gateway.call('/v0/sql?q=SELECT * FROM events')).json.data).toEqual([
      { tenant: 'a', amount: 7 },
    ]);
  });

  it('leaves the previous deployment restorable, though it deletes all that are not live', async () => {
    for (const _ of [1, 2]) await tinybird({ ...changed, extra: '', factor: 2 }, ['deploy']);
    expect([(await gateway.call('/v1/deployments')).json.deployments.length, await total()]).toEqual([1, 14]);
    await gateway.call('/v1/deployments/previous/restore?wait_seconds=50', { method: 'POST' });
    expect(await total()).toBe(7);
  });

  it('is told that there are no branches', async () => {
    expect(await tinybird({}, ['branch', 'list'])).toEqual({
      code: 1,
      output: expect.stringContaining('501 Not Implemented'),
    });
  });
});
