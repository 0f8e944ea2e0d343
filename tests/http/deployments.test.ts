import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { findEntries } from '../../src/deploy/history/deployment-log.js';
import { pipe, reads, sign, startGateway } from '../support/gateway.js';
import { append, deploy, events, formOf, SHOP, tokenWith } from './deploying.js';

let gateway;
const post = (path, options) => gateway.call(path, { method: 'POST', ...options });
const total = async () => (await gateway.call('/v0/pipes/total.json')).json.data[0].total;
const listed = async () => (await gateway.call('/v1/deployments')).json.deployments;
const times = (factor) => ({
  ...SHOP,
  'pipes/total.pipe': pipe(`SELECT sum(amount) * ${factor} AS total FROM events`),
});

beforeAll(async () => {
  gateway = await startGateway({ files: SHOP, env: { PIPEGATE_MAX_DEPLOY_SIZE: '2MB' } });
  await append(gateway, [
    { tenant: 'a', amount: 3 },
    { tenant: 'b', amount: 4 },
  ]);
});
afterEach(async () => {
  vi.restoreAllMocks();
  await deploy(gateway, SHOP, 'auto_promote=true&allow_destructive_operations=true');
});
afterAll(() => gateway?.stop());

describe('POST /v1/deploy', () => {
  it('makes the files live, and then finds no changes in them', async () => {
    const files = { ...times(2), 'datasources/other.datasource': events() };
    const { json } = await deploy(gateway, files);
    expect(json).toMatchObject({
      result: 'success',
      deployment: {
        status: 'data_ready',
        live: true,
        new_datasource_names: ['other'],
        changed_pipe_names: ['total'],
        deleted_data_connector_names: [],
      },
    });
    expect(await total()).toBe(14);
    expect((await deploy(gateway, files)).json.result).toBe('no_changes');
  });

  it('changes nothing in a check', async () => {
    const before = await listed();
    const { json } = await deploy(
      gateway,
      { ...times(2), 'x.datasource': events() },
      'check=true&auto_promote=true',
    );
    expect(json.deployment.plan).toContain('create table "x"');
    expect([await total(), await listed()]).toEqual([7, before]);
  });

  it('names the file and line of a problem', async () => {
    const { status, json } = await deploy(gateway, {
      ...SHOP,
      'pipes/bad.pipe': pipe('SELECT 1 FROM evnts'),
    });
    expect([status, json.result]).toEqual([400, 'failed']);
    expect(json.errors).toEqual([
      { filename: 'pipes/bad.pipe', line: 3, error: expect.stringContaining('evnts') },
    ]);
  });

  it.each([
    '../a.pipe',
    '/a.pipe',
    'x/../../a.pipe',
    './a.pipe',
    'x//a.pipe',
    'C:a.pipe',
    'x\\y.pipe',
    '.env.local',
    '.git/config',
    `${'a'.repeat(300)}.pipe`,
    'pipes/total.pipe',
    'Pipes/TOTAL.pipe',
    'pipes',
  ])('refuses the file name %s', async (name) => {
    const { status, json } = await deploy(gateway, [...Object.entries(SHOP), [name, pipe('SELECT 1')]]);
    expect([status, json.result]).toEqual([400, 'failed']);
    expect(json.error).toMatch(/^The file name/);
  });

  it('refuses what is no project, in JSON', async () => {
    const field = formOf(SHOP);
    field.append('check', 'true');
    const whole = new Response(formOf(times(2)));
    const cut = { headers: Object.fromEntries(whole.headers), body: (await whole.text()).slice(0, -60) };
    const many = Array.from({ length: 5001 }, (_, at) => [`${at}.incl`, '']);
    for (const [request, status, message] of [
      [{ body: '{}' }, 400, /multipart/],
      [{ body: 'x', headers: { 'content-type': 'multipart/form-data' } }, 400, /malformed/],
      [cut, 400, /cut short/],
      [{ body: field }, 400, /no filename/],
      [{ body: formOf({ 'a.incl': '' }) }, 400, /holds no/],
      [{ body: formOf({ 'a.pipe': Buffer.from('NODE a\n\xe9', 'latin1') }) }, 400, /^a.pipe:2: .*UTF-8/],
      [{ body: formOf(many) }, 413, /5000 files/],
      [{ body: formOf({ 'a.pipe': ' '.repeat(2_200_000) }) }, 413, /limit/],
    ]) {
      const reply = await post('/v1/deploy?auto_promote=true', request);
      expect([reply.status, reply.json]).toEqual([
        status,
        {
          result: 'failed',
          error: expect.stringMatching(message),
          code: expect.stringMatching(/^(invalid_(body|project)|body_too_large)$/),
        },
      ]);
    }
    expect((await deploy(gateway, times(2), 'check=yes&auto_promote=true')).json.error).toMatch(
      /true or false/,
    );
    expect(await total()).toBe(7);
  });

  it('goes on when the caller hangs up, and turns others away meanwhile', async () => {
    const rebuilt = { ...times(2), 'datasources/events.datasource': events({ key: 'amount' }) };
    const hangUp = new AbortController();
    let request;
    // A rebuild cannot end while its table is held.
    await gateway.gateway.services.coordinator.gate.hold(['events'], async () => {
      request = deploy(gateway, rebuilt, undefined, { signal: hangUp.signal }).catch((error) => error.name);
      await vi.waitFor(async () => expect((await listed())[0].status).toBe('calculating'), 30_000);
      hangUp.abort();
      const [{ id }] = await listed();
      expect((await deploy(gateway, times(3))).json.error).toContain(`Deployment ${id} is under way`);
      expect((await gateway.call(`/v1/deployments/${id}`, { method: 'DELETE' })).status).toBe(409);
    });
    expect(await request).toBe('AbortError');
    await vi.waitFor(
      async () => expect((await listed())[0]).toMatchObject({ live: true, status: 'data_ready' }),
      30_000,
    );
    expect(await total()).toBe(14);
  });

  it('plans an auto-promoted deployment once, and never leaves it waiting', async () => {
    const rebuilt = { ...times(2), 'datasources/events.datasource': events({ key: 'amount' }) };
    const { id } = await gateway.gateway.services.coordinator.gate.hold(['events'], async () => {
      const { json } = await post('/v1/deploy?auto_promote=true&wait_seconds=0', { body: formOf(rebuilt) });
      expect(json.deployment.status).toBe('calculating');
      return json.deployment;
    });
    await vi.waitFor(
      async () => expect((await listed())[0]).toMatchObject({ id, live: true, status: 'data_ready' }),
      30_000,
    );
    const states = (await findEntries(gateway.engine, id)).map(({ state }) => state);
    expect(states).toEqual(['live', 'switching', 'filling']);
  });

  it('reports a failure on the way in the words that stop the SDK', async () => {
    const forward = `${events({ key: 'amount' })}FORWARD_QUERY >\n    SELECT tenant, amount + throwIf(amount = 4) AS amount\n`;
    const { status, json } = await deploy(gateway, { ...times(2), 'datasources/events.datasource': forward });
    expect([status, json.deployment.status]).toEqual([400, 'failed']);
    const path = `/v1/deployments/${json.deployment.id}`;
    expect((await gateway.call(path)).json.deployment.status).toBe('failed');
    expect((await gateway.call(`${path}?from=ts-sdk`)).json.deployment).toMatchObject({
      status: 'deleted',
      feedback: expect.arrayContaining([expect.objectContaining({ level: 'ERROR' })]),
    });
    expect(await total()).toBe(7);
  });
});

describe('/v1/deployments', () => {
  it('keeps a deployment waiting until it is set live', async () => {
    const former = (await listed()).find(({ live }) => live).id;
    const { id, live } = (await deploy(gateway, times(5), '')).json.deployment;
    expect([live, await total()]).toEqual([false, 7]);
    expect((await post(`/v1/deployments/${id}/set-live?wait_seconds=50`)).json.deployment.live).toBe(true);
    expect(await total()).toBe(35);
    expect((await post(`/v1/deployments/${former}/set-live`)).json.error).toMatch(/Restore it/);
    expect((await listed()).map((each) => each.id)).toContain(former);
  });

  it('fails a waiting deployment that would by now lose data', async () => {
    const { id } = (await deploy(gateway, times(5), '')).json.deployment;
    await deploy(gateway, {
      ...SHOP,
      'datasources/events.datasource': events({ columns: ',\n    note String' }),
    });
    expect((await post(`/v1/deployments/${id}/set-live?wait_seconds=50`)).json.error).toMatch(
      /would lose data/,
    );
    expect((await gateway.call(`/v1/deployments/${id}`)).json.deployment.status).toBe('failed');
  });

  it('restores deployments that were deleted, and deletes no live one', async () => {
    const { id } = (await deploy(gateway, times(2))).json.deployment;
    await deploy(gateway, times(3));
    await deploy(gateway, times(4));
    for (const each of await listed()) {
      const { status } = await gateway.call(`/v1/deployments/${each.id}`, { method: 'DELETE' });
      expect(status).toBe(each.live ? 409 : 200);
    }
    expect(await listed()).toHaveLength(1);
    await post('/v1/deployments/previous/restore?wait_seconds=50');
    expect(await total()).toBe(21);
    await post(`/v1/deployments/${id}/restore?wait_seconds=50`);
    expect(await total()).toBe(14);
    expect((await post('/v1/deployments/999/restore')).status).toBe(404);
  });

  it('is only for admins and WORKSPACE:DEPLOY', async () => {
    const others = [
      '',
      sign([reads('total')]),
      await tokenWith(gateway, 'WORKSPACE:READ_ALL', 'PIPES:CREATE'),
    ];
    for (const route of [
      'POST /v1/deploy',
      'GET /v1/deployments',
      'GET /v1/deployments/1',
      'DELETE /v1/deployments/1',
      'POST /v1/deployments/1/set-live',
      'POST /v1/deployments/1/restore',
      'GET /v1/datafiles',
    ]) {
      const [method, path] = route.split(' ');
      for (const token of others) {
        const { status, json } = await gateway.call(path, { method, token });
        expect([route, status, json.result]).toEqual([route, 403, 'failed']);
      }
    }
    const token = await tokenWith(gateway, 'WORKSPACE:DEPLOY');
    expect((await deploy(gateway, times(2), undefined, { token })).json.deployment.live).toBe(true);
    expect((await gateway.call('/v1/datafiles', { token })).json.files).toHaveLength(2);
    await deploy(gateway, { ...SHOP, 'old.incl': '# postgres://me:hunter2@db/shop' });
    expect((await gateway.call('/v1/datafiles', { token })).json.error).toMatch(
      /old.incl may hold a credential/,
    );
  });

  it.each([
    'POST /v1/build',
    'GET /v1/user/workspaces',
    'POST /v1/workspaces',
    'DELETE /v1/workspaces/1',
    'GET /v1/environments',
    'GET /v0/environments/main',
  ])('says that there are no branches at %s', async (route) => {
    const [method, path] = route.split(' ');
    const { status, json } = await gateway.call(path, { method });
    expect([status, json.error]).toEqual([501, expect.stringContaining('tinybird deploy')]);
  });
});
