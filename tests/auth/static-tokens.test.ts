import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { readRows } from '../../src/engine/read-rows.js';
import { stateDatabase } from '../../src/engine/state.js';
import { pipegate } from '../support/cli.js';
import { ADMIN_TOKEN, pipe, reads, sign, startGateway } from '../support/gateway.js';
import { files, payloadOf, statusOf, swapProject, tokensOf } from './workspace.js';

let gateway;
let admin;
const append = (token, org) =>
  gateway.call('/v0/events?name=events', { method: 'POST', token, body: JSON.stringify({ org }) });
const sql = (token, query) =>
  gateway.call(`/v0/sql?q=${encodeURIComponent(`${query} FORMAT CSV`)}`, { token });

beforeAll(async () => {
  gateway = await startGateway({ files, env: { PIPEGATE_STATIC_TOKEN_RPS: '5000' } });
  admin = tokensOf(gateway);
  await Promise.all(['acme', 'a:b', 'zenith'].map((org) => append(ADMIN_TOKEN, org)));
});
afterAll(() => gateway.stop());

describe('TOKEN lines', () => {
  it('make one token of each name, in the format that clients decode', async () => {
    const [first, tracker, page] = await admin.list();
    expect(first).toMatchObject({
      name: 'workspace admin token',
      token: ADMIN_TOKEN,
      scopes: [{ type: 'ADMIN' }],
    });
    expect(tracker.scopes).toEqual([{ type: 'DATASOURCES:APPEND', resource: 'events' }]);
    expect(page.scopes.map(({ resource }) => resource).sort()).toEqual(['one', 'orgs']);
    expect(payloadOf(page.token)).toEqual({
      u: gateway.gateway.services.workspaceId,
      id: page.id,
      host: 'local',
    });
    expect((await append(tracker.token, 'acme')).status).toBe(202);
    expect((await append(page.token, 'acme')).status).toBe(403);
    expect([await statusOf(gateway, page.token), await statusOf(gateway, tracker.token)]).toEqual([200, 403]);
  });

  it('follow the served project, and a line that returns has a new value', async () => {
    const withLine = { ...files, 'pipes/two.pipe': `TOKEN fleeting READ\n\n${pipe('SELECT 2')}` };
    const kept = await admin.value('tracker');
    await swapProject(gateway, withLine);
    const first = await admin.value('fleeting');
    expect(await statusOf(gateway, first, 'two')).toBe(200);
    await swapProject(gateway, { ...files, 'pipes/two.pipe': pipe('SELECT 2') });
    expect(await statusOf(gateway, first, 'two')).toBe(403);
    await swapProject(gateway, withLine);
    expect(await statusOf(gateway, first, 'two')).toBe(403);
    expect(await statusOf(gateway, await admin.value('fleeting'), 'two')).toBe(200);
    expect(await admin.value('tracker')).toBe(kept);
  });

  it('can be refreshed and limited, but the datafiles own the rest', async () => {
    const old = await admin.value('stats page');
    const fresh = (await admin.refresh('stats page')).json.token;
    expect([await statusOf(gateway, old), await statusOf(gateway, fresh)]).toEqual([403, 200]);
    expect((await admin.change('stats page', { rps: 900 })).json).toMatchObject({
      token: fresh,
      limits: { rps: 900 },
    });
    expect((await admin.change('stats page', { scope: 'ADMIN' })).json.error).toContain('TOKEN lines');
    expect((await admin.remove('stats page')).json.error).toContain('TOKEN lines');
  });
});

describe('the Tokens API', () => {
  it('creates, finds, changes, refreshes and deletes a token', async () => {
    const name = "o'neil / café %41";
    const made = (await admin.create(name, 'PIPES:READ:one', { description: 'a\nb' })).json;
    expect(made).toMatchObject({ name, description: 'a\nb' });
    for (const reference of [name, made.id, made.token])
      expect((await admin.get(reference)).json).toEqual(made);
    expect((await admin.create(name)).status).toBe(409);

    const changed = (await admin.change(made.id, { name: 'renamed', scope: 'PIPES:READ:orgs' })).json;
    expect(changed).toMatchObject({ name: 'renamed', token: made.token, description: 'a\nb' });
    expect([await statusOf(gateway, made.token), await statusOf(gateway, made.token, 'orgs')]).toEqual([
      403, 200,
    ]);

    const fresh = (await admin.refresh(made.token)).json.token;
    expect([await statusOf(gateway, made.token, 'orgs'), await statusOf(gateway, fresh, 'orgs')]).toEqual([
      403, 200,
    ]);

    await admin.remove('renamed');
    expect((await admin.get('renamed')).status).toBe(403);
    await admin.create('renamed', 'PIPES:READ:orgs');
    for (const old of [made.token, fresh]) expect(await statusOf(gateway, old, 'orgs')).toBe(403);
  });

  it('gives a name to only one of several requests', async () => {
    const replies = await Promise.all([1, 2, 3].map(() => admin.create('raced')));
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 409, 409]);
  });

  it('keeps values out of the state and the log', async () => {
    const tokens = await admin.list();
    await admin.get(tokens[1].token);
    const rows = await readRows(gateway.engine, `SELECT * FROM ${stateDatabase(gateway.engine)}.tokens`);
    expect(JSON.stringify(rows)).toContain('tracker');
    for (const { token } of tokens)
      expect(JSON.stringify([rows, gateway.logs])).not.toContain(token.slice(-30));
  });

  it('holds a filter with colons in SQL and through pipes', async () => {
    const token = await admin.mint('filtered', ["DATASOURCES:READ:events:org = 'a:b'", 'PIPES:READ:orgs']);
    expect((await sql(token, 'SELECT org FROM events')).text).toBe('"a:b"\n');
    expect((await gateway.call('/v0/pipes/orgs.json', { token })).json.data).toEqual([{ org: 'a:b' }]);
  });

  it.each([
    [{ scope: 'PIPES:REED:one' }, 'no scope'],
    [{ scope: 'PIPES:READ' }, 'needs a resource'],
    [{ scope: 'DATASOURCES:READ:evnts:org = 1' }, 'Did you mean "events"'],
    [{ scope: 'DATASOURCES:READ:events: ' }, 'is empty'],
    [{ scope: 'DATASOURCES:READ:events:1) OR (1' }, 'not a usable condition'],
    [{ scope: 'DATASOURCES:READ:events:org = = 1' }, 'not a usable condition'],
    [{ scope: 'DATASOURCES:APPEND:events:org = 1' }, 'takes no filter'],
    [{ scope: ['ADMIN', 'DATASOURCES:READ:events:1'] }, 'cannot have a filter'],
    [{ filter: 'org = 1' }, 'not for a static token'],
    [{ rps: '-1' }, 'requests a second'],
    [{ name: '' }, '1 to 200'],
  ])('refuses %j, on creation and on change', async (fields, error) => {
    for (const reply of [await admin.create('bad', [], fields), await admin.change('tracker', fields)])
      expect(reply).toMatchObject({ status: 400, json: { error: expect.stringContaining(error) } });
  });

  it('leaves the admin token to the settings', async () => {
    expect((await admin.refresh('workspace admin token')).json.error).toContain('is a setting');
    expect((await admin.remove(ADMIN_TOKEN)).status).toBe(403);
  });

  it('checks a token with no query', async () => {
    const token = await admin.value('tracker');
    const query = vi.spyOn(gateway.engine, 'query');
    await gateway.gateway.services.authenticator.authenticate(token);
    expect(query).not.toHaveBeenCalled();
    query.mockRestore();
  });

  it("limits a token to its own rate, or else to the default, which spares the admin's", async () => {
    const limitOf = async (token) =>
      (await gateway.call('/v0/tokens', { token })).headers.get('x-ratelimit-limit');
    const token = await admin.mint('slow', 'PIPES:READ:one', { rps: '0.001' });
    expect([await statusOf(gateway, token), await statusOf(gateway, token)]).toEqual([200, 429]);
    await admin.change('slow', { rps: 0 });
    expect(await limitOf(token)).toBe(null);
    await admin.change('slow', { rps: 'default' });
    const limited = [token, await admin.value('tracker'), ADMIN_TOKEN];
    expect(await Promise.all(limited.map(limitOf))).toEqual(['5000', '5000', null]);
  });
});

describe('a token with TOKENS', () => {
  const acme = "DATASOURCES:READ:events:org = 'acme'";

  it('sees, makes and changes nothing beyond its own rights', async () => {
    await admin.create('deputy', 'ADMIN');
    const token = await admin.mint('clerk', ['TOKENS', 'DATASOURCES:READ:events']);
    const clerk = tokensOf(gateway, token);
    expect(JSON.stringify(await clerk.list())).not.toMatch(/ADMIN|APPEND|PIPES/);
    for (const name of ['workspace admin token', 'deputy', 'tracker']) {
      const replies = [
        clerk.get(name),
        clerk.refresh(name),
        clerk.remove(name),
        clerk.change(name, { scope: '' }),
      ];
      for (const reply of replies) expect((await reply).status).toBe(403);
    }
    const peeking = 'DATASOURCES:READ:events:org IN (SELECT org FROM payroll)';
    for (const scope of [
      'ADMIN',
      'WORKSPACE:READ_ALL',
      'DATASOURCES:READ:payroll',
      'PIPES:READ:absent',
      peeking,
    ]) {
      expect((await clerk.create('greedy', scope)).status).toBe(403);
      expect((await clerk.change('clerk', { scope: ['TOKENS', scope] })).status).toBe(403);
    }
    expect((await clerk.change('clerk', { rps: 0 })).status).toBe(403);
    expect((await clerk.create('jwt', [], { expiration_time: 4_000_000_000 })).status).toBe(403);
    expect((await sql(await clerk.mint('tenant', acme), 'SELECT DISTINCT org FROM events')).text).toBe(
      '"acme"\n',
    );
  });

  it("with a filter manages the append tokens that were made within it, and no other tenant's", async () => {
    const APPEND = 'DATASOURCES:APPEND:events';
    const clerkOf = async (name, org) =>
      tokensOf(gateway, await admin.mint(name, ['TOKENS', APPEND, acme.replace('acme', org)]));
    const [first, second, other] = [
      await clerkOf('one', 'acme'),
      await clerkOf('two', 'acme'),
      await clerkOf('three', 'globex'),
    ];
    expect((await first.create('acme tracker', APPEND)).status).toBe(200);
    expect(JSON.stringify(await other.list())).not.toContain('tracker');
    for (const name of ['acme tracker', 'tracker'])
      for (const reply of [other.get(name), other.refresh(name), other.remove(name)])
        expect((await reply).status).toBe(403);
    expect((await second.change('acme tracker', { description: 'Ours' })).status).toBe(200);
    expect((await first.remove('acme tracker')).status).toBe(200);
  });

  it('cannot shed a filter of its own, even by way of a pipe', async () => {
    const clerk = tokensOf(gateway, await admin.mint('acme clerk', ['TOKENS', acme, 'PIPES:READ:orgs']));
    for (const scope of ['DATASOURCES:READ:events', 'PIPES:READ:orgs', [acme, 'DATASOURCES:READ:events:1']])
      expect((await clerk.create('wider', scope)).status).toBe(403);
    expect((await clerk.get('stats page')).status).toBe(403);
    expect((await clerk.create('as narrow', [acme, 'PIPES:READ:orgs'])).status).toBe(200);
  });
});

it('lets no JWT manage tokens, whatever it calls itself', async () => {
  for (const scopes of [[reads('one')], [{ type: 'ADMIN' }], [{ type: 'TOKENS' }]]) {
    const api = tokensOf(gateway, sign(scopes, { name: 'workspace admin token' }));
    for (const reply of [api.get('tracker'), api.create('x'), api.refresh('tracker'), api.remove('slow')])
      expect((await reply).status).toBe(403);
  }
});

it('takes the datasource scopes that `pipegate token` mints', async () => {
  const mint = (...flags) => pipegate(['token', ...flags], { env: { PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN } });
  const token = (await mint('--read', "events:org = 'x:y'", '--append', 'events')).stdout.trim();
  await append(token, 'x:y');
  expect((await sql(token, 'SELECT org FROM events')).text).toBe('"x:y"\n');
  expect((await mint('--read', 'events', '--fixed', 'org=acme')).stderr).toContain('only a --pipe');
});
